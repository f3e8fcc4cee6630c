/* A constraint that knows nothing of beams: any section must pass through a round duct. */
#include <optiplug.h>

static optiplug_status describe(optiplug_setup *setup, void **state) {
    double diameter = optiplug_declare_real(setup, "diameter", 200, 0, INFINITY, "of the duct");
    (void)state;
    optiplug_use_variable(setup, "width");
    optiplug_use_variable(setup, "height");
    optiplug_add_constraint(setup, "diagonal", -INFINITY, diameter);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state, (void)call;
    y[0] = hypot(x[0], x[1]);
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_CONSTRAINT("duct", describe, evaluate)
