/* A sound model, unless its parameter `defect` names a way to be broken. */
#define _POSIX_C_SOURCE 200809L
#include <optiplug.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char defect[32];
static int has(const char *name) { return strcmp(defect, name) == 0; }

static optiplug_status describe(optiplug_setup *setup, void **state) {
    static int instances;
    (void)state;
    snprintf(defect, sizeof defect, "%s", optiplug_param_string(setup, "defect", ""));
    if (has("dies-describing")) raise(SIGSEGV);
    optiplug_add_real(setup, "a", 0, has("bounds-by-process") ? 2 + getpid() : 2);
    optiplug_add_real(setup, has("same-name") ? "a" : "b", -1, has("bounds-by-instance") ? ++instances : 1);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_add_output(setup, "g");
    optiplug_set_gradient(setup, "f");
    if (optiplug_declare_bool(setup, "safe", 1, NULL)) optiplug_set_flags(setup, OPTIPLUG_THREAD_SAFE);
    if (!has("warm-start")) optiplug_set_flags(setup, OPTIPLUG_WHOLE_BATCH);
    if (has("noisy")) optiplug_set_flags(setup, OPTIPLUG_NOISY);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    static volatile double shared, last;
    (void)state;
    double a = x[0], b = x[1], *gradient = optiplug_gradient(call, 0);
    if (has("by-columns")) a = call->x[call->point], b = call->x[call->count + call->point];
    if (has("never-works")) return optiplug_fail(call, "no licence");
    if (has("exits") && a > 1) exit(0);
    if (has("dies-at-bound") && a == 0) raise(SIGFPE);
    while (has("hangs-at-bound") && b == 1) pause();
    if (has("shared-scratch")) shared = a, sched_yield(), a = shared;

    y[0] = a * a * a + sin(3 * b) + a * b;
    if (!(has("unwritten") && b < 0)) y[1] = has("infinite-at-bound") ? 1 / a : a;
    if (has("past-end")) y[2] = 0;
    if (has("before-start")) call->y[-1] = 0;
    if (has("changes-x")) *(double *)(uintptr_t)x = 0.123;
    if (has("by-process")) y[1] += getpid();
    if (has("noisy") || has("undeclared-noise")) y[1] += (double)(optiplug_seed(call) >> 50);
    if (has("warm-start")) y[1] += last, last = a;
    if (has("inflection")) y[0] = pow(a - 1, 3);
    if (gradient && has("inflection")) {
        gradient[0] = 3 * pow(a - 1, 2), gradient[1] = 0;
    } else if (gradient) {
        gradient[0] = 3 * a * a + b;
        if (!has("half-gradient")) gradient[1] = (has("wrong-gradient") ? 2.9 : 3) * cos(3 * b) + a;
    }
    return OPTIPLUG_OK;
}

static void destroy(void *state) {
    (void)state;
    if (has("dies-destroying")) abort();
}

OPTIPLUG_EXPORT_MODEL("patient", describe, evaluate, .destroy = destroy)
