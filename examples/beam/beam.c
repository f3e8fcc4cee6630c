/* A hollow steel cantilever with a load at its tip. Lengths are in mm, forces in N. */
#include <optiplug.h>

static const double density = 7.85e-6, modulus = 210000.0; /* kg/mm^3, MPa */
static double length, load;

static optiplug_status describe(optiplug_setup *setup, void **state) {
    static const double sheets[] = {2, 3, 4, 5, 6, 8};
    (void)state;
    length = optiplug_declare_real(setup, "length", 2000, 1, INFINITY, "the span, in mm");
    load = optiplug_declare_real(setup, "load", 5000, 0, INFINITY, "the force at the tip, in N");
    optiplug_add_real(setup, "width", 20, 200);
    optiplug_add_real(setup, "height", 20, 300);
    optiplug_add_values(setup, "wall", sizeof sheets / sizeof *sheets, sheets);
    optiplug_add_objective(setup, "mass", OPTIPLUG_MINIMIZE);
    optiplug_add_constraint(setup, "stress", -INFINITY, 160);
    optiplug_add_output(setup, "deflection");
    optiplug_set_flags(setup, OPTIPLUG_THREAD_SAFE);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    double width = x[0], height = x[1], wall = x[2];
    double inner_width = width - 2 * wall, inner_height = height - 2 * wall;
    (void)state;
    if (fmax(width, height) > 60 * wall) return optiplug_fail(call, "the wall buckles");
    double inertia = (width * pow(height, 3) - inner_width * pow(inner_height, 3)) / 12;
    y[0] = density * length * (width * height - inner_width * inner_height);
    y[1] = load * length * height / (2 * inertia);
    y[2] = load * pow(length, 3) / (3 * modulus * inertia);
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_MODEL("beam", describe, evaluate, .version = "1.0")
