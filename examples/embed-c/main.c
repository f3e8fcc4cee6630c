/* The least sheet metal for a can that holds a litre. Usage: can [ALGORITHM [RUN.db]] */
#include <optiplug_embed.h>
#include <stdio.h>

static optiplug_status can(void *data, optiplug_evaluation *point) {
    const double pi = 3.141592653589793, radius = point->x[0], height = point->x[1];
    ++*(long *)data;
    point->y[0] = 2 * pi * radius * (radius + height);
    point->y[1] = pi * radius * radius * height;
    return OPTIPLUG_OK;
}

int main(int argc, char **argv) {
    const double lower = 1, upper = 20; /* centimetres */
    optiplug_optimizer *optimizer = optiplug_create("can");
    optiplug_define_variable(optimizer, "radius", 0, &lower, &upper, NULL);
    optiplug_define_variable(optimizer, "height", 0, &lower, &upper, NULL);
    optiplug_define_output(optimizer, "area", OPTIPLUG_MINIMIZE, 0, 0, 0);
    optiplug_define_output(optimizer, "volume", OPTIPLUG_CONSTRAINED, 0, 1000, INFINITY);
    optiplug_set(optimizer, "seed", "1");
    optiplug_set(optimizer, "budget.evaluations", "3000");
    if (argc > 1) optiplug_set_algorithm(optimizer, argv[1]);
    if (argc > 2) optiplug_set_run_file(optimizer, argv[2], 1);

    long calls = 0;
    optiplug_result result;
    optiplug_minimize(optimizer, can, &calls);
    optiplug_status status = optiplug_finish(optimizer, &result);
    if (status != OPTIPLUG_OK)
        fprintf(stderr, "%s\n", optiplug_error(optimizer));
    else if (result.feasible)
        printf("area %.1f at radius %.2f and height %.2f, after %ld calls\n", result.objective,
               result.x[0], result.x[1], calls);
    optiplug_destroy(optimizer);
    return status != OPTIPLUG_OK || !result.feasible;
}
