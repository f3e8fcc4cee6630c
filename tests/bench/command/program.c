/* The cheapest useful driver, so that the cost around it shows: the square of one variable.
 * With one argument it speaks NOMAD's protocol; with two, Dakota's. */
#include <stdio.h>

int main(int argc, char **argv) {
    double x;
    int dakota = argc > 2;
    FILE *point = argc > 1 ? fopen(argv[1], "r") : NULL;
    if (!point || fscanf(point, dakota ? "%*d variables %lf" : "%lf", &x) != 1) return 1;
    FILE *results = dakota ? fopen(argv[2], "w") : stdout;
    return !results || fprintf(results, "%.17g\n", x * x) < 0;
}
