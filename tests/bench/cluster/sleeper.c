/* A model that takes a given time and no processor: the sphere in ten variables. */
#define _POSIX_C_SOURCE 200809L
#include <optiplug.h>
#include <time.h>

enum { SIZE = 10 };
static struct timespec delay;

static optiplug_status describe(optiplug_setup *setup, void **state) {
    double seconds = optiplug_param_real(setup, "seconds", 0);
    delay.tv_sec = (time_t)seconds;
    delay.tv_nsec = (long)((seconds - (double)delay.tv_sec) * 1e9);
    optiplug_add_vector(setup, "x", SIZE, -5, 5);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    *state = &delay;
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    const struct timespec *wait = state;
    if ((wait->tv_sec || wait->tv_nsec) && nanosleep(wait, NULL)) return optiplug_fail(call, "woken early");
    y[0] = 0;
    for (int i = 0; i < SIZE; i++) y[0] += x[i] * x[i];
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_MODEL("sleeper", describe, evaluate)
