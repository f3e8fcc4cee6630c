/* A model: the sheet metal in a can that must hold a given volume. */
#include <optiplug.h>

/* Called once for each worker. x and y below follow the order of these calls. */
static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state; /* whatever is stored in *state comes back to evaluate */
    double volume = optiplug_declare_real(setup, "volume", 1000, 1, 20000, "the least volume");
    optiplug_add_real(setup, "radius", 1, 20);
    optiplug_add_real(setup, "height", 1, 20);
    optiplug_add_objective(setup, "area", OPTIPLUG_MINIMIZE);
    optiplug_add_constraint(setup, "volume", volume, INFINITY);
    return OPTIPLUG_OK;
}

/* Writes every output of one point, or says why it has none. */
static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state;
    const double pi = 3.141592653589793, radius = x[0], height = x[1];
    if (height > 15 * radius) return optiplug_fail(call, "the can falls over");
    y[0] = 2 * pi * radius * (radius + height);
    y[1] = pi * radius * radius * height;
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_MODEL("@NAME@", describe, evaluate, .version = "0.1.0")
