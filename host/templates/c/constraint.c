/* A constraint for any model with a radius and a height: the shape must not be too slender. */
#include <optiplug.h>

/* x and y below follow the order of these calls. */
static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state; /* whatever is stored in *state comes back to evaluate */
    double most = optiplug_declare_real(setup, "most", 1, 0, INFINITY, "the greatest height over radius");
    optiplug_use_variable(setup, "radius");
    optiplug_use_variable(setup, "height");
    optiplug_add_constraint(setup, "slenderness", -INFINITY, most);
    return OPTIPLUG_OK;
}

/* Algorithms call this freely, so keep it cheap. */
static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state;
    if (x[0] <= 0) return optiplug_fail(call, "the radius is not positive");
    y[0] = x[1] / x[0];
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_CONSTRAINT("@NAME@", describe, evaluate, .version = "0.1.0")
