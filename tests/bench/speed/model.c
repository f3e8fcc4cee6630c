/* Rosenbrock's function on [-5, 10]^size, made dearer on request by a loop that only computes. */
#include <optiplug.h>

double rosenbrock(const double *x, size_t size);

static size_t size;
static double turns, spread;

static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state;
    size = (size_t)optiplug_declare_int(setup, "size", 30, 2, INFINITY, "the number of variables");
    turns = optiplug_declare_real(setup, "turns", 0, 0, INFINITY, "of the loop, for each point");
    spread = optiplug_declare_real(setup, "spread", 1, 1, INFINITY, "dearest over cheapest point");
    optiplug_add_vector(setup, "x", size, -5, 10);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_set_flags(setup, OPTIPLUG_THREAD_SAFE);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state;
    if (turns > 0) {
        double share = (double)(optiplug_seed(call) % 1024) / 1023, value = x[0];
        for (long turn = (long)(turns * (1 + share * (spread - 1))); turn > 0; turn--)
            value = 0.999 * value + 1;
        volatile double kept = value;
        (void)kept;
    }
    y[0] = rosenbrock(x, size);
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_MODEL("rosenbrock", describe, evaluate)
