/* A rippled bowl whose centre and height depend on two unordered choices. */
#include <math.h>
#include <optiplug.h>

static optiplug_status describe(optiplug_setup *setup, void **state) {
    static const char *const metals[] = {"steel", "brass", "alloy"};
    static const char *const joints[] = {"weld", "bolt"};
    (void)state;
    optiplug_add_real(setup, "x1", -5, 5);
    optiplug_add_real(setup, "x2", -5, 5);
    optiplug_add_choices(setup, "metal", 3, metals);
    optiplug_add_choices(setup, "joint", 2, joints);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_set_flags(setup, OPTIPLUG_THREAD_SAFE);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    static const double a[] = {-2, 1, 3}, b[] = {2, -1};
    static const double c[3][2] = {{1.5, 2}, {0.5, 1}, {0, 1.25}};
    int metal = (int)x[2], joint = (int)x[3]; /* a choice arrives as its index */
    double u = x[0] - a[metal], v = x[1] - b[joint], pi = acos(-1);
    (void)state, (void)call;
    y[0] = c[metal][joint] + u * u + v * v + 2 * (2 - cos(pi * u) - cos(pi * v));
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_MODEL("metal-joint", describe, evaluate)
