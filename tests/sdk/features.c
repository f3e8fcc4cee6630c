/* Every feature of the C SDK. tests/e2e/sdk.rs describes the plugins, which each language repeats. */
#include <optiplug.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    double scale, centre, letters;
    size_t count;
    int broken;
    char farewell[4096];
} sampler_state;

static optiplug_status describe_sampler(optiplug_setup *setup, void **state) {
    static const char *const steels[] = {"s235", "s355"}, *const signs[] = {"plus", "minus"}, *const tags[] = {"a"};
    static const double gauges[] = {0.5, 1, 2.5}, offsets[] = {0.25}, starts[] = {1, 2, 3, 4, 5};
    sampler_state own = {0};
    own.scale = optiplug_declare_real(setup, "scale", 2, 0.5, 10, "multiplies the bowl");
    own.count = (size_t)optiplug_declare_int(setup, "count", 3, 2, 5, "elements of u");
    own.broken = optiplug_declare_bool(setup, "broken", 0, "ends the run");
    if (!strcmp(optiplug_declare_string(setup, "sign", "plus", 2, signs, "of the bowl"), "minus")) own.scale *= -1;

    optiplug_param param = optiplug_new_param(OPTIPLUG_PARAM_REALS, "offsets", "add up to the centre");
    param.fallback = (optiplug_value){.present = 1, .count = 1, .reals = offsets};
    param.min = -1, param.max = 1;
    optiplug_value value = optiplug_declare(setup, &param);
    for (size_t i = 0; i < value.count; i++) own.centre += value.reals[i];
    param = optiplug_new_param(OPTIPLUG_PARAM_STRINGS, "tags", "their letters are counted");
    param.fallback = (optiplug_value){.present = 1, .count = 1, .texts = tags};
    value = optiplug_declare(setup, &param);
    for (size_t i = 0; i < value.count; i++) own.letters += (double)strlen(value.texts[i]);

    const char *file = optiplug_param_string(setup, "farewell", "");
    if (*file) snprintf(own.farewell, sizeof own.farewell, "%s/%s", setup->folder, file);
    file = optiplug_param_string(setup, "table", "");
    if (*file) optiplug_add_file(setup, file);
    if (own.count == 4) {
        setup->reject(setup, "count", "four is unlucky");
        return OPTIPLUG_REJECTED;
    }

    optiplug_variable variable = optiplug_new_variable(OPTIPLUG_REAL, "u", -5, 5);
    variable.size = own.count, variable.start = starts;
    optiplug_add_variable(setup, &variable);
    variable = optiplug_new_variable(OPTIPLUG_INTEGER, "n", 0, 4);
    variable.start = &starts[2];
    optiplug_add_variable(setup, &variable);
    variable = optiplug_new_variable(OPTIPLUG_VALUES, "gauge", 0, 0);
    variable.count = 3, variable.values = gauges, variable.start = &gauges[2];
    optiplug_add_variable(setup, &variable);
    variable = optiplug_new_variable(OPTIPLUG_CHOICES, "steel", 0, 0);
    variable.count = 2, variable.choices = steels, variable.start = &starts[0];
    optiplug_add_variable(setup, &variable);
    variable = optiplug_new_variable(OPTIPLUG_REAL, "k", 1e-6, 1);
    variable.flags = OPTIPLUG_LOG_SCALE, variable.start = &starts[0];
    optiplug_add_variable(setup, &variable);
    variable = optiplug_new_variable(OPTIPLUG_REAL, "t", 0, 1);
    variable.step = 0.25, variable.start = &gauges[0];
    optiplug_add_variable(setup, &variable);

    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_set_gradient(setup, "f");
    optiplug_add_constraint(setup, "first", 1, INFINITY);
    optiplug_set_gradient(setup, "first");
    optiplug_add_outputs(setup, "echo", OPTIPLUG_RECORDED, 2, -INFINITY, INFINITY);
    optiplug_set_flags(setup, OPTIPLUG_THREAD_SAFE);
    optiplug_log(setup, OPTIPLUG_LOG_INFO, "sampler is described");
    if (!(*state = malloc(sizeof own))) return optiplug_reject(setup, "out of memory");
    memcpy(*state, &own, sizeof own);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate_sampler(void *state, optiplug_call *call, const double *x, double *y) {
    const sampler_state *own = state;
    double *by_f = optiplug_gradient(call, 0), *by_first = optiplug_gradient(call, 1);
    if (own->broken) return optiplug_fail(call, "the licence has expired"), OPTIPLUG_FATAL;
    if (x[0] > 4) return optiplug_fail(call, "u[0] is too large");
    if (call->numbers[call->point] == 2) optiplug_log(call, OPTIPLUG_LOG_WARN, "this is the second evaluation");
    y[0] = 0, y[1] = x[0], y[2] = own->letters, y[3] = (double)call->numbers[call->point];
    for (size_t i = 0; i < call->inputs; i++) {
        y[0] += i < own->count ? own->scale * pow(x[i] - own->centre, 2) : x[i];
        if (by_f) by_f[i] = i < own->count ? 2 * own->scale * (x[i] - own->centre) : 1;
        if (by_first) by_first[i] = i == 0;
    }
    return OPTIPLUG_OK;
}

static void destroy_sampler(void *state) {
    FILE *file = fopen(((sampler_state *)state)->farewell, "w");
    if (file) fputs("goodbye\n", file), fclose(file);
    free(state);
}

static optiplug_status describe_fleet(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_add_vector(setup, "x", 2, 0, 1);
    optiplug_add_objective(setup, "f", OPTIPLUG_MAXIMIZE);
    optiplug_add_output(setup, "together");
    optiplug_set_flags(setup, OPTIPLUG_WHOLE_BATCH);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate_fleet(void *state, optiplug_call *call) {
    (void)state;
    for (size_t i = 0; i < call->count; i++) {
        const double *x = call->x + 2 * i;
        call->point = i;
        call->y[2 * i] = x[0] - x[1], call->y[2 * i + 1] = (double)call->count;
        optiplug_status status = x[0] > 0.75 ? optiplug_fail(call, "this ship sank") : OPTIPLUG_OK;
        if (call->finish(call, i, status) == OPTIPLUG_STOP) break;
    }
    return OPTIPLUG_OK;
}

static optiplug_status describe_dice(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_set_flags(setup, OPTIPLUG_NOISY);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate_dice(void *state, optiplug_call *call, const double *x, double *y) {
    (void)state;
    y[0] = x[0] + (double)(optiplug_seed(call) >> 54);
    return OPTIPLUG_OK;
}

static optiplug_status describe_floor(optiplug_setup *setup, void **state) {
    double level = optiplug_param_real(setup, "level", 0), slope = 1;
    if (optiplug_use_variable(setup, optiplug_param_string(setup, "of", "x")) > 1)
        return optiplug_reject(setup, "name one element");
    const char *name = optiplug_param_string(setup, "name", "height");
    optiplug_add_constraint(setup, name, 0, INFINITY);
    setup->set_linear(setup, name, 1, &slope, -level);
    if (!(*state = malloc(sizeof level))) return optiplug_reject(setup, "out of memory");
    *(double *)*state = level;
    return OPTIPLUG_OK;
}

static optiplug_status evaluate_floor(void *state, optiplug_call *call, const double *x, double *y) {
    (void)call;
    y[0] = x[0] - *(double *)state;
    return OPTIPLUG_OK;
}

static optiplug_status describe_tour(optiplug_setup *setup, void **state) {
    optiplug_param param = optiplug_new_param(OPTIPLUG_PARAM_ALGORITHM, "local", "runs second");
    param.fallback = (optiplug_value){.present = 1, .text = "de"};
    const char *local = optiplug_declare(setup, &param).text;
    optiplug_set_features(setup, OPTIPLUG_FEATURE_INEQUALITIES);
    if (!(*state = malloc(strlen(local) + 1))) return optiplug_reject(setup, "out of memory");
    strcpy(*state, local);
    return OPTIPLUG_OK;
}

static optiplug_status tour(optiplug_run *run) {
    const optiplug_problem *problem = run->problem;
    if (problem->dimension != 2 || problem->constraint_count != 1 || problem->output_count != 1) {
        run->explain(run, "the tour needs two variables and one constraint");
        return OPTIPLUG_REJECTED;
    }
    double x[] = {-3, 0, 2, 3}, tested[2], objectives[2], values[4], jacobian[4], answer_x[2];
    run->test(run, &(optiplug_batch){.count = 2, .x = x, .violations = tested});
    optiplug_batch batch = {.count = 2, .x = x, .objectives = objectives, .values = values};
    if (run->evaluate(run, &batch) == OPTIPLUG_STOP) return OPTIPLUG_STOP;
    optiplug_derivatives wanted = {.x = x + 2, .values = values + 2, .flags = OPTIPLUG_CENTRAL, .jacobian = jacobian};
    if (run->differentiate(run, &wanted) == OPTIPLUG_STOP) return OPTIPLUG_STOP;

    optiplug_subrun subrun = {.algorithm = run->state, .lower = (double[]){1.5, -1}, .upper = x + 2,
                              .start_count = 1, .starts = x + 2, .evaluations = 50};
    optiplug_point answer = {.x = answer_x};
    optiplug_status status = run->solve(run, &subrun, &answer);
    if (status != OPTIPLUG_OK) return status;
    run->recommend(run, answer.x);
    run->report(run, "tour", &answer, "solved");

    optiplug_progress progress;
    char note[200];
    run->progress(run, &progress);
    run->best(run, &answer);
    snprintf(note, sizeof note, "tested %.0f %.0f, objectives %.0f %.0f, slopes %.0f %.0f, linear %.0f, spent %d",
             tested[0], tested[1], objectives[0], objectives[1], jacobian[0], jacobian[1],
             problem->constraints[0].coefficients[0], (int)progress.evaluations);
    run->report(run, "tour", &answer, note);
    optiplug_log(run, OPTIPLUG_LOG_WARN, "the tour is over");
    return OPTIPLUG_OK;
}

OPTIPLUG_MODEL(sampler, "sampler", describe_sampler, evaluate_sampler, .version = "1.2.3",
               .summary = "One of everything", .destroy = destroy_sampler)
OPTIPLUG_BATCH_MODEL(fleet, "fleet", describe_fleet, evaluate_fleet)
OPTIPLUG_MODEL(dice, "dice", describe_dice, evaluate_dice)
OPTIPLUG_CONSTRAINT(lower_limit, "floor", describe_floor, evaluate_floor, .destroy = free)
OPTIPLUG_ALGORITHM(guided_tour, "tour", tour, .describe = describe_tour, .destroy = free)
OPTIPLUG_EXPORT(&sampler, &fleet, &dice, &lower_limit, &guided_tour)
