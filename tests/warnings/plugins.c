/* Plugins whose results need a word of warning. */
#include <optiplug.h>

static optiplug_status only_nan(optiplug_run *run) {
    const double x[] = {NAN, NAN};
    while (optiplug_evaluate(run, 1, x, NULL, NULL) != OPTIPLUG_STOP) {}
    return OPTIPLUG_OK;
}

/* Evaluates many good points, then one with NaN, and returns as if it had converged. */
static optiplug_status late_nan(optiplug_run *run) {
    for (int turn = 0; turn <= 100; turn++) {
        const double x[] = {turn < 100 ? optiplug_uniform(run) : NAN, 0.5};
        optiplug_evaluate(run, 1, x, NULL, NULL);
    }
    return OPTIPLUG_OK;
}

/* Reports, and logs, 10,007 points; and reports one with NaN. */
static optiplug_status talkative(optiplug_run *run) {
    double x[] = {0.5, 0.5};
    optiplug_point point = {.x = x};
    optiplug_evaluate_one(run, x, &point.objective, &point.violation);
    for (int turn = 0; turn < 10007; turn++) {
        run->report(run, "samples", &point, "");
        run->log(run, OPTIPLUG_LOG_INFO, "another sample");
    }
    x[0] = NAN;
    run->report(run, "samples", &point, "");
    return OPTIPLUG_OK;
}

/* Two coatings must add up to 60 micrometres: as a model's own equality, and as a constraint plugin. */
static optiplug_status describe_coatings(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_use_variable(setup, "a");
    optiplug_use_variable(setup, "b");
    optiplug_add_constraint(setup, "thickness", 60e-6, 60e-6);
    return OPTIPLUG_OK;
}

static optiplug_status thickness(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state, (void)call;
    y[0] = x[0] + x[1];
    return OPTIPLUG_OK;
}

static optiplug_status describe_model(optiplug_setup *setup, void **state) {
    describe_coatings(setup, state);
    optiplug_add_objective(setup, "cost", OPTIPLUG_MINIMIZE);
    return OPTIPLUG_OK;
}

static optiplug_status thickness_and_cost(void *state, optiplug_call *call, const double *x, double *y) {
    y[1] = 1e6 * (3 * x[0] + x[1]);
    return thickness(state, call, x, y);
}

OPTIPLUG_ALGORITHM(a, "only-nan", only_nan)
OPTIPLUG_ALGORITHM(b, "late-nan", late_nan)
OPTIPLUG_ALGORITHM(c, "talkative", talkative)
OPTIPLUG_CONSTRAINT(d, "thickness", describe_coatings, thickness)
OPTIPLUG_MODEL(e, "coatings", describe_model, thickness_and_cost)
OPTIPLUG_EXPORT(&a, &b, &c, &d, &e)
