/* optiplug_embed.h: liboptiplug, for C and C++ programs that keep their own `main`.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * An optimizer is one run: create it, describe the problem, call optiplug_minimize or loop over
 * optiplug_ask and optiplug_tell, then optiplug_finish and optiplug_destroy.
 *
 *   - The library never exits, prints or installs a signal handler, and leaves the caller's
 *     floating-point traps and flags as they were.
 *   - A call returns OPTIPLUG_REJECTED for bad input and OPTIPLUG_FATAL for any other error. The
 *     first error stays: every later call returns it, so checking optiplug_finish is enough.
 *   - Text is UTF-8. What is passed in is copied before the call returns.
 *   - Any thread may make any call, also several at once; only optiplug_destroy must come last.
 */
#ifndef OPTIPLUG_EMBED_H
#define OPTIPLUG_EMBED_H

#include "optiplug.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { OPTIPLUG_WAIT = 5 }; /* a further optiplug_status, from optiplug_ask */

typedef struct optiplug_optimizer optiplug_optimizer;

/* A point to be evaluated. The library owns the arrays, which last until the point is told: write
 * into them, and leave the pointers as they are. */
typedef struct optiplug_evaluation {
    uint64_t number; /* in the journal */
    uint64_t seed;   /* for a noisy model's random numbers */
    size_t inputs, outputs;
    const double *x;   /* the variables defined, in order, then the study's others; a choice is its index, from 0 */
    double *y;         /* starts as NaN; the point has failed unless all of it is finite */
    double *gradients; /* NULL unless wanted; `outputs` rows of `inputs` */
    char message[256]; /* starts empty; for the cause of a failure */
} optiplug_evaluation;

/* The library owns the arrays and texts, which last until optiplug_destroy. */
typedef struct optiplug_result {
    int32_t feasible; /* 1 if the best point meets every constraint */
    uint64_t evaluations, failed, seed;
    double objective, violation; /* NaN if no evaluation has succeeded */
    size_t inputs, outputs;      /* 0 if no evaluation has succeeded */
    const double *x, *y;         /* the best point; NULL if no evaluation has succeeded */
    const char *stop;            /* "evaluations", "converged", "interrupted" and so on */
    const char *json;            /* all that `optiplug run --json` prints */
} optiplug_result;

/* `name` stands for the model in run files and messages. */
optiplug_optimizer *optiplug_create(const char *name);
/* Interrupts a run that is not finished, and closes its run file. NULL is allowed. */
void optiplug_destroy(optiplug_optimizer *optimizer);
/* The first error, which lasts until optiplug_destroy; NULL if there is none. */
const char *optiplug_error(const optiplug_optimizer *optimizer);

/* ---- Describing the problem, before the first point is asked for ---- */

/* Starts from a study file that names no model. The other calls change it, whatever their order. */
optiplug_status optiplug_read_study(optiplug_optimizer *optimizer, const char *path);
/* Sets a dotted key of the study to a TOML value, or else a string: "budget.evaluations", "5000". */
optiplug_status optiplug_set(optiplug_optimizer *optimizer, const char *key, const char *value);
/* A name or the path of a plugin, with any parameters: "cmaes", "de(population=50)", "./libmine.so". */
optiplug_status optiplug_set_algorithm(optiplug_optimizer *optimizer, const char *algorithm);
/* The next variable in x: a scalar if `size` is 0, else a vector. Each array has a value for each element,
 * or is NULL to leave that to the study. The variable is real unless the study says otherwise. */
optiplug_status optiplug_define_variable(optiplug_optimizer *optimizer, const char *name, size_t size,
                                         const double *lower, const double *upper, const double *start);
/* The next output in y, a vector unless `size` is 0. `role` is OPTIPLUG_MINIMIZE or one of its kin.
 * The limits count for OPTIPLUG_CONSTRAINED only, and equal ones make an equality. */
optiplug_status optiplug_define_output(optiplug_optimizer *optimizer, const char *name, uint32_t role,
                                       size_t size, double lower, double upper);
/* Promises the gradient of every output, whenever an evaluation has room for them. */
optiplug_status optiplug_give_gradients(optiplug_optimizer *optimizer);
/* Journals the run in `path`. If that file exists, the run is refused, or with `resume` goes on from
 * it: the recorded study then takes the place of the study file, and the other calls change it. */
optiplug_status optiplug_set_run_file(optiplug_optimizer *optimizer, const char *path, int32_t resume);
/* Looks for plugins by name in this folder, before OPTIPLUG_PATH. */
optiplug_status optiplug_add_plugin_dir(optiplug_optimizer *optimizer, const char *folder);

/* ---- Running ---- */

/* Returns OK or FAILED for the point, STOP to interrupt the run without it, or FATAL to end the run
 * with the message as its error. No exception or longjmp may leave it. */
typedef optiplug_status (*optiplug_model_fn)(void *data, optiplug_evaluation *evaluation);

/* Calls `model` on this thread for each point, until the run is over. */
optiplug_status optiplug_minimize(optiplug_optimizer *optimizer, optiplug_model_fn model, void *data);

/* Returns OK with the next point, WAIT if the points that are out must be told first, or STOP if the
 * run is over. Several may be asked for before any is told, to evaluate them in parallel. */
optiplug_status optiplug_ask(optiplug_optimizer *optimizer, optiplug_evaluation *evaluation);
/* Hands in a point, in any order, with the status that an optiplug_model_fn would return. */
optiplug_status optiplug_tell(optiplug_optimizer *optimizer, const optiplug_evaluation *evaluation,
                              optiplug_status status);

/* Ends the run, as interrupted if it wants more points. Fills `result`, unless it is NULL, with what
 * was found, even after an error. */
optiplug_status optiplug_finish(optiplug_optimizer *optimizer, optiplug_result *result);
/* Ends the run soon. Points that are out still count if they are told before optiplug_finish. This is
 * the one call that is safe in a signal handler. */
void optiplug_interrupt(optiplug_optimizer *optimizer);

/* Sends the log of all optimizers, up to OPTIPLUG_LOG_WARN, _INFO or _DEBUG, to `log`; NULL for none.
 * It is called on any thread, one line at a time, and must not call the library. */
typedef void (*optiplug_log_fn)(void *data, uint32_t level, const char *message);
void optiplug_set_log(optiplug_log_fn log, void *data, uint32_t level);

#ifdef __cplusplus
}
#endif

#endif
