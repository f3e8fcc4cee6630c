/* The lowest of ten potential wells, over a real x and a y from a list, with optional noise. */
#include <math.h>
#include <optiplug.h>

/* One well rises by factor * |distance from centre| ^ exponent along each variable. */
typedef struct {
    double factor, centre, exponent;
} slope;

static const struct {
    slope x, y;
    double height;
} wells[] = {
    {{3, -1, 2.0}, {3, 9, 2.0}, 0.0},  {{4, 8, 1.5}, {4, 8, 1.5}, 9.0},
    {{7, -8, 0.8}, {6, 6, 1.6}, 5.0},  {{4, 0, 1.2}, {4, 4, 1.8}, 10.0},
    {{7, 5, 0.8}, {7, 1, 0.6}, 6.0},   {{5, -9, 1.2}, {6, -2, 1.3}, 7.5},
    {{5, -2, 1.3}, {5, -2, 1.3}, 7.0}, {{5, 9, 1.0}, {5, -5, 1.0}, 8.0},
    {{2, 2, 2.0}, {2, -5, 2.0}, 3.0},  {{7, -7, 0.8}, {7, -9, 1.2}, 8.5},
};

static double noise;

static double rise(slope along, double at) {
    return along.factor * pow(fabs(at - along.centre), along.exponent);
}

/* A uniform number in [-1, 1) from a seed, by the SplitMix64 finaliser. */
static double uniform(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return ldexp((double)((bits ^ (bits >> 31)) >> 11), -52) - 1;
}

static optiplug_status describe(optiplug_setup *setup, void **state) {
    static const double values[] = {-9, -5, -2, 1, 4, 6, 8, 9};
    (void)state;
    noise = optiplug_declare_real(setup, "noise", 0, 0, INFINITY, "the largest error added to f");
    optiplug_add_real(setup, "x", -12, 12);
    optiplug_add_values(setup, "y", sizeof values / sizeof *values, values);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_set_flags(setup, OPTIPLUG_THREAD_SAFE | (noise > 0 ? OPTIPLUG_NOISY : 0));
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    double lowest = INFINITY;
    (void)state;
    for (size_t i = 0; i < sizeof wells / sizeof *wells; i++)
        lowest = fmin(lowest, rise(wells[i].x, x[0]) + rise(wells[i].y, x[1]) + wells[i].height);
    /* Noise drawn from the call's seed repeats on resume, and with any number of workers. */
    y[0] = lowest + noise * uniform(optiplug_seed(call));
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_MODEL("ten-potentials", describe, evaluate)
