/* The promises of optiplug_embed.h. It prints nothing unless one is broken. */
#define _GNU_SOURCE
#include <assert.h>
#include <fenv.h>
#include <optiplug_embed.h>
#include <signal.h>
#include <stdio.h>

static optiplug_optimizer *bowl_problem(const char *algorithm) {
    const double lower[] = {-5, -5}, upper[] = {5, 5};
    optiplug_optimizer *optimizer = optiplug_create("bowl");
    optiplug_define_variable(optimizer, "x", 2, lower, upper, NULL);
    optiplug_define_output(optimizer, "f", OPTIPLUG_MINIMIZE, 0, 0, 0);
    optiplug_set(optimizer, "seed", "1");
    optiplug_set(optimizer, "budget.evaluations", "100");
    optiplug_set_algorithm(optimizer, algorithm);
    return optimizer;
}

/* Answers evaluation 25 with the status at `data`, if there is one. */
static optiplug_status bowl(void *data, optiplug_evaluation *point) {
    point->y[0] = point->x[0] * point->x[0] + (point->x[1] - 1) * (point->x[1] - 1);
    if (point->gradients) point->gradients[0] = 2 * point->x[0], point->gradients[1] = 2 * (point->x[1] - 1);
    snprintf(point->message, sizeof point->message, "the mesh tore");
    return data && point->number == 25 ? *(optiplug_status *)data : OPTIPLUG_OK;
}

static void telling_in_reverse_and_resuming_change_nothing(void) {
    optiplug_result whole, result;
    optiplug_optimizer *reference = bowl_problem("de(population=10)"), *optimizer;
    optiplug_minimize(reference, bowl, NULL);
    assert(optiplug_finish(reference, &whole) == OPTIPLUG_OK && !optiplug_error(reference));
    assert(whole.feasible && whole.inputs == 2 && whole.y[0] == whole.objective);
    assert(!strcmp(whole.stop, "evaluations") && strstr(whole.json, "\"algorithm\":\"de\""));

    optiplug_status stop = OPTIPLUG_STOP, status;
    optiplug_set_run_file(optimizer = bowl_problem("de(population=10)"), "parts.db", 1);
    optiplug_minimize(optimizer, bowl, &stop);
    assert(optiplug_finish(optimizer, &result) == OPTIPLUG_OK);
    assert(result.evaluations == 24 && !strcmp(result.stop, "interrupted"));
    optiplug_destroy(optimizer);

    optiplug_set_run_file(optimizer = bowl_problem("de(population=10)"), "parts.db", 1);
    optiplug_evaluation out[11];
    size_t count = 0, told = 0;
    while ((status = optiplug_ask(optimizer, &out[count])) != OPTIPLUG_STOP) {
        assert(status == OPTIPLUG_OK || status == OPTIPLUG_WAIT);
        if (status == OPTIPLUG_OK) count++;
        else count--, told++, optiplug_tell(optimizer, &out[count], bowl(NULL, &out[count]));
    }
    assert(optiplug_finish(optimizer, &result) == OPTIPLUG_OK);
    assert(told == 76 && result.evaluations == 100 && result.x[0] == whole.x[0]);
    optiplug_destroy(optimizer), optiplug_destroy(reference);
}

static void count_lines(void *data, uint32_t level, const char *message) {
    *(int *)data += level == OPTIPLUG_LOG_WARN && strstr(message, "the mesh tore");
}

static void failures_are_counted_and_errors_stay(void) {
    optiplug_result result;
    optiplug_status failed = OPTIPLUG_FAILED, fatal = OPTIPLUG_FATAL;
    int lines = 0;
    optiplug_set_log(count_lines, &lines, OPTIPLUG_LOG_WARN);
    optiplug_optimizer *optimizer = bowl_problem("de");
    optiplug_minimize(optimizer, bowl, &failed);
    assert(optiplug_finish(optimizer, &result) == OPTIPLUG_OK && result.failed == 1 && lines == 1);
    assert(optiplug_set(optimizer, "seed", "2") == OPTIPLUG_REJECTED);
    optiplug_destroy(optimizer), optiplug_set_log(NULL, NULL, 0);

    assert(optiplug_minimize(optimizer = bowl_problem("de"), bowl, &fatal) == OPTIPLUG_FATAL);
    assert(optiplug_finish(optimizer, &result) == OPTIPLUG_FATAL && result.evaluations == 24 && result.x);
    assert(strstr(optiplug_error(optimizer), "the mesh tore") && !strcmp(result.stop, "error"));
    optiplug_destroy(optimizer);

    assert(optiplug_minimize(optimizer = bowl_problem("cmeas"), bowl, NULL) == OPTIPLUG_REJECTED);
    assert(optiplug_finish(optimizer, &result) == OPTIPLUG_REJECTED && !result.x);
    assert(strstr(optiplug_error(optimizer), "cmaes"));
    optiplug_destroy(optimizer);

    optiplug_evaluation point;
    optiplug_ask(optimizer = bowl_problem("de"), &point);
    assert(optiplug_tell(optimizer, &point, OPTIPLUG_FAILED) == OPTIPLUG_OK);
    assert(optiplug_tell(optimizer, &point, OPTIPLUG_FAILED) == OPTIPLUG_REJECTED);
    optiplug_destroy(optimizer);

    assert(optiplug_set(optimizer = bowl_problem("de"), NULL, "1") == OPTIPLUG_REJECTED);
    assert(optiplug_ask(NULL, &point) == OPTIPLUG_REJECTED && optiplug_error(NULL));
    optiplug_destroy(optimizer), optiplug_destroy(NULL);
}

static void x_is_in_the_order_defined(void) {
    FILE *study = fopen("study.toml", "w");
    fputs("[variables]\nlast = { min = 7, max = 7 }\nn = { values = [3] }\nx = { start = [2, 1] }\n", study);
    fclose(study);
    optiplug_evaluation point;
    optiplug_optimizer *optimizer = bowl_problem("sqp");
    optiplug_read_study(optimizer, "study.toml");
    optiplug_define_variable(optimizer, "n", 0, NULL, NULL, NULL);
    assert(optiplug_ask(optimizer, &point) == OPTIPLUG_OK && point.inputs == 4);
    assert(point.x[0] == 2 && point.x[1] == 1 && point.x[2] == 3 && point.x[3] == 7);
    optiplug_destroy(optimizer);

    optiplug_define_variable(optimizer = bowl_problem("de"), "x", 0, NULL, NULL, NULL);
    assert(optiplug_ask(optimizer, &point) == OPTIPLUG_REJECTED && strstr(optiplug_error(optimizer), "twice"));
    optiplug_destroy(optimizer);
}

/* The least of an inner run, plus this point's own value. */
static optiplug_status nested(void *data, optiplug_evaluation *point) {
    optiplug_result inner;
    optiplug_optimizer *optimizer = bowl_problem("sqp");
    optiplug_minimize(optimizer, bowl, NULL);
    assert(optiplug_finish(optimizer, &inner) == OPTIPLUG_OK && inner.objective < 1e-6);
    optiplug_destroy(optimizer);
    return bowl(data, point);
}

static void optimizers_are_kept_apart(void) {
    optiplug_result result;
    optiplug_optimizer *one = bowl_problem("de"), *other = bowl_problem("de");
    optiplug_set(one, "budget.evaluations", "3");
    optiplug_evaluation first, second;
    optiplug_ask(one, &first), optiplug_ask(other, &second);
    assert(first.number == second.number && optiplug_tell(other, &first, OPTIPLUG_OK) == OPTIPLUG_REJECTED);
    optiplug_tell(one, &first, bowl(NULL, &first));
    optiplug_minimize(one, nested, NULL);
    assert(optiplug_finish(one, &result) == OPTIPLUG_OK && result.evaluations == 3 && result.failed == 0);
    optiplug_destroy(one), optiplug_destroy(other);
}

static void the_process_is_left_as_it_was(void) {
    optiplug_result result;
    feclearexcept(FE_ALL_EXCEPT), feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    int traps = fegetexcept();
    optiplug_optimizer *optimizer = bowl_problem("auto");
    optiplug_give_gradients(optimizer);
    optiplug_minimize(optimizer, bowl, NULL);
    assert(optiplug_finish(optimizer, &result) == OPTIPLUG_OK && result.objective < 1e-6);
    assert(fegetexcept() == traps && !fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW));
    for (int number = 1; number < 32; number++) {
        struct sigaction action;
        assert(sigaction(number, NULL, &action) || action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN);
    }
    optiplug_destroy(optimizer);
}

int main(void) {
    telling_in_reverse_and_resuming_change_nothing();
    failures_are_counted_and_errors_stay();
    x_is_in_the_order_defined();
    optimizers_are_kept_apart();
    the_process_is_left_as_it_was();
    return 0;
}
