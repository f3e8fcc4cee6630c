/* Compiled once, and linked unchanged into both the plugin and the peer. */
#include <stddef.h>

double rosenbrock(const double *x, size_t size) {
    double sum = 0;
    for (size_t i = 0; i + 1 < size; i++) {
        double valley = x[i + 1] - x[i] * x[i], slope = 1 - x[i];
        sum += 100 * valley * valley + slope * slope;
    }
    return sum;
}
