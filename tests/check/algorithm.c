/* A sound random search, unless its parameter `defect` names a way to be broken. */
#define _POSIX_C_SOURCE 200809L
#include <optiplug.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char defect[32];
static int has(const char *name) { return strcmp(defect, name) == 0; }

static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state;
    snprintf(defect, sizeof defect, "%s", optiplug_param_string(setup, "defect", ""));
    return OPTIPLUG_OK;
}

static double draw(optiplug_run *run) {
    if (has("own-random")) return rand() / (double)RAND_MAX;
    return has("by-process") ? fmod(optiplug_uniform(run) + getpid() / 1e7, 1) : optiplug_uniform(run);
}

static optiplug_status search(optiplug_run *run) {
    size_t n = optiplug_dimension(run);
    const double *lower = optiplug_lower(run), *upper = optiplug_upper(run);
    double x[n], objective = 0, violation;
    optiplug_progress progress;
    run->progress(run, &progress);
    if (has("needs-two") && n == 1) raise(SIGFPE);
    if (has("no-generations") && progress.left / 10 == 0) return OPTIPLUG_OK;
    for (;;) {
        for (size_t i = 0; i < n; i++)
            x[i] = lower[i] + draw(run) * (upper[i] - lower[i]) + (has("computes-with-failure") ? 0 * objective : 0);
        if (optiplug_evaluate_one(run, x, &objective, &violation) != OPTIPLUG_STOP) continue;
        if (!has("ignores-stop")) return OPTIPLUG_OK;
        sleep(1);
    }
}

OPTIPLUG_EXPORT_ALGORITHM("patient", search, .describe = describe)
