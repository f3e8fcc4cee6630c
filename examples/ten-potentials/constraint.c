/* The half-plane 0.5 x + y <= 7, for any model that has an x and a y. */
#include <math.h>
#include <optiplug.h>

static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_use_variable(setup, "x");
    optiplug_use_variable(setup, "y");
    optiplug_add_constraint(setup, "reach", -INFINITY, 7);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state, (void)call;
    y[0] = 0.5 * x[0] + x[1];
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_CONSTRAINT("half-plane", describe, evaluate)
