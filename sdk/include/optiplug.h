/* optiplug.h: the plugin ABI, version 1, and the calls that a C plugin makes through it.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * A plugin includes this file and links against nothing. Rules that hold throughout:
 *   - No allocation changes owner. A pointer given to the host is read before the call returns.
 *     A pointer given to the plugin is valid until the plugin function that received it returns.
 *   - Text is UTF-8 and ends in NUL. Arrays of points are row-major: one point, then the next.
 *   - No exception, panic or longjmp crosses a call.
 *   - A setup, call or run is used by one thread at a time, and only during the plugin function
 *     that received it.
 *   - The structs are frozen. Growth comes through `extension`, which either side may ask for a
 *     name such as "optiplug.rust-layout/1", and which answers NULL for a name it does not know.
 */
#ifndef OPTIPLUG_H
#define OPTIPLUG_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define OPTIPLUG_ABI_VERSION 1

typedef int32_t optiplug_status;
enum {
    OPTIPLUG_OK = 0,
    OPTIPLUG_FAILED = 1,   /* this point has no result; others may */
    OPTIPLUG_STOP = 2,     /* this point was not evaluated, and no later one will be */
    OPTIPLUG_REJECTED = 3, /* unsuitable parameters; for a point: a hard constraint excludes it */
    OPTIPLUG_FATAL = 4     /* nothing further can work: the run ends with an error */
};

enum { OPTIPLUG_LOG_WARN = 1, OPTIPLUG_LOG_INFO = 2, OPTIPLUG_LOG_DEBUG = 3 };

/* ---- Describing a plugin ---- */

enum {
    OPTIPLUG_PARAM_REAL = 1,
    OPTIPLUG_PARAM_INT = 2,
    OPTIPLUG_PARAM_BOOL = 3,
    OPTIPLUG_PARAM_STRING = 4,
    OPTIPLUG_PARAM_REALS = 5,    /* a list of numbers; a single number is a list of one */
    OPTIPLUG_PARAM_STRINGS = 6,  /* a list of strings; a single string is a list of one */
    OPTIPLUG_PARAM_JSON = 7,     /* any value, handed over as JSON text */
    OPTIPLUG_PARAM_ALGORITHM = 8 /* "name" or "name(key=value)", checked against the problem */
};

/* A parameter's value, in the members that its type uses. */
typedef struct optiplug_value {
    uint32_t present;         /* 0: there is no value */
    int64_t integer;          /* INT, BOOL */
    double real;              /* REAL */
    const char *text;         /* STRING, JSON, ALGORITHM */
    size_t count;             /* REALS, STRINGS */
    const double *reals;      /* REALS */
    const char *const *texts; /* STRINGS */
} optiplug_value;

typedef struct optiplug_param {
    const char *name;
    const char *help; /* may be NULL */
    uint32_t kind;
    optiplug_value fallback; /* the default, if present */
    double min, max;         /* for numbers; infinite where there is no limit */
    size_t choice_count;     /* for STRING: the allowed values, or 0 for any */
    const char *const *choices;
} optiplug_param;

enum {
    OPTIPLUG_REAL = 1,
    OPTIPLUG_INTEGER = 2,
    OPTIPLUG_VALUES = 3, /* one of an ordered list; x holds the value */
    OPTIPLUG_CHOICES = 4 /* one of an unordered list; x holds its index, from 0 */
};
enum { OPTIPLUG_LOG_SCALE = 1 };

typedef struct optiplug_variable {
    const char *name;
    uint32_t kind;
    uint32_t flags;
    size_t size;         /* 0: a scalar; n: the vector name[0] .. name[n-1] */
    double lower, upper; /* REAL, INTEGER */
    double step;         /* REAL, INTEGER: above 0 allows only lower + k * step */
    const double *start; /* NULL, or one value for each element */
    size_t count;        /* the length of values or choices */
    const double *values;
    const char *const *choices;
} optiplug_variable;

enum {
    OPTIPLUG_RECORDED = 0, /* only written to the journal, unless the study uses it */
    OPTIPLUG_MINIMIZE = 1,
    OPTIPLUG_MAXIMIZE = 2,
    OPTIPLUG_MINIMIZE_MAX = 3, /* the largest of all outputs in this role is minimised */
    OPTIPLUG_CONSTRAINED = 4
};

typedef struct optiplug_output {
    const char *name;
    uint32_t role;
    size_t size;         /* 0: a scalar; n: the vector name[0] .. name[n-1] */
    double lower, upper; /* CONSTRAINED; equal limits make an equality */
    double tolerance;    /* CONSTRAINED; negative: 0, or at most 1e-4 for an equality */
} optiplug_output;

/* Flags of a model or constraint. */
enum {
    OPTIPLUG_THREAD_SAFE = 1, /* separate instances may evaluate at once in one process */
    OPTIPLUG_NOISY = 2,       /* the outputs depend on the seed of the call */
    OPTIPLUG_GRADIENTS = 4,   /* every output has a gradient */
    OPTIPLUG_WHOLE_BATCH = 8  /* solves the points of a call together; a crash loses them all */
};

/* Features of a problem. An algorithm has OPTIPLUG_USUAL_FEATURES unless it says otherwise. */
enum {
    OPTIPLUG_FEATURE_ORDERED = 1, /* integers, steps and value lists */
    OPTIPLUG_FEATURE_CHOICES = 2,
    OPTIPLUG_FEATURE_INEQUALITIES = 4,
    OPTIPLUG_FEATURE_EQUALITIES = 8,
    OPTIPLUG_FEATURE_UNBOUNDED = 16, /* an infinite bound; the problem then has a start */
    OPTIPLUG_USUAL_FEATURES = 15
};

/* One constraint as an algorithm sees it: value <= tolerance, or |value| <= tolerance. */
enum {
    OPTIPLUG_EQUALITY = 1,
    OPTIPLUG_FREE = 2, /* `test` gives its value without a call of the model */
    OPTIPLUG_HARD = 4  /* the model is never called where it is violated */
};
typedef struct optiplug_condition {
    const char *name;
    uint32_t flags;
    double tolerance;
    const double *coefficients; /* NULL, or value = coefficients . x + constant */
    double constant;
} optiplug_condition;

/* What an algorithm minimises. Fixed variables are left out, a log-scaled variable appears as its
 * logarithm, and a step, value list or choice as an index from 0. The values of a point are its
 * `components` (the objective is the largest), then its constraints, inequalities first. */
typedef struct optiplug_problem {
    size_t dimension; /* at least 1 */
    const double *lower, *upper;
    const uint32_t *kinds; /* OPTIPLUG_REAL, OPTIPLUG_INTEGER or OPTIPLUG_CHOICES */
    size_t start_count;    /* start points that the user gave, best first; may be 0 */
    const double *starts;
    size_t components;
    size_t constraint_count;
    const optiplug_condition *constraints;
    size_t output_count; /* the model's own outputs, in the user's signs */
    const char *const *output_names;
    uint32_t flags; /* OPTIPLUG_NOISY; OPTIPLUG_GRADIENTS if a gradient costs one evaluation */
    size_t batch;   /* the batch size that the study asks for, or 0 */
} optiplug_problem;

typedef struct optiplug_setup optiplug_setup;
/* The host's side of `describe`. The host keeps the first mistake in these calls, and reports it
 * once `describe` has returned, so a plugin need not check each one. */
struct optiplug_setup {
    void *host;
    const char *folder; /* the study's folder, against which its paths are resolved */
    size_t given_count; /* the parameters that the study gives, in the order written */
    const char *const *given;
    size_t variable_count; /* for a model, the study's variables; for a constraint, the model's */
    const optiplug_variable *variables;
    const optiplug_problem *problem; /* for an algorithm about to run; else NULL */
    /* Declares a parameter, and writes the study's value for it, or else the default. */
    void (*param)(optiplug_setup *setup, const optiplug_param *param, optiplug_value *value);
    /* x holds the variables in the order of these two calls; all of `variables` without any. */
    void (*add_variable)(optiplug_setup *setup, const optiplug_variable *variable);
    size_t (*use_variable)(optiplug_setup *setup, const char *name); /* its number of elements */
    /* y holds the outputs in the order of these calls. */
    void (*add_output)(optiplug_setup *setup, const optiplug_output *output);
    /* Promises that an output equals coefficients . x + constant; `count` is the length of x. */
    void (*set_linear)(optiplug_setup *setup, const char *output, size_t count,
                       const double *coefficients, double constant);
    /* Promises the gradient of one output. */
    void (*set_gradient)(optiplug_setup *setup, const char *output);
    /* Names a file that the results depend on. A run is not resumed once it has changed. */
    void (*add_file)(optiplug_setup *setup, const char *path);
    void (*set_flags)(optiplug_setup *setup, uint32_t flags); /* adds to earlier flags */
    void (*set_features)(optiplug_setup *setup, uint32_t features);
    /* Says why `describe` will not return OK. `param` names the culprit, or is NULL. */
    void (*reject)(optiplug_setup *setup, const char *param, const char *message);
    void (*log)(optiplug_setup *setup, uint32_t level, const char *message);
    const void *(*extension)(optiplug_setup *setup, const char *name);
};

/* ---- Evaluating ---- */

typedef struct optiplug_call optiplug_call;
/* A batch of points for a model or constraint. Outputs and gradients start as NaN, and a point
 * with an output that is not finite has failed. */
struct optiplug_call {
    void *host;
    size_t count, inputs, outputs;
    const double *x;         /* count rows of `inputs` */
    double *y;               /* count rows of `outputs` */
    double *gradients;       /* NULL unless wanted; per point, `outputs` rows of `inputs` */
    const uint64_t *numbers; /* each point's evaluation number; 0 outside the budget */
    const uint64_t *seeds;   /* each point's seed for noise */
    size_t point;            /* for the plugin's use: the point being worked on */
    /* Reports a point as soon as it is done, in order, with OK, FAILED or FATAL. After STOP, the
     * plugin returns without further points. Unreported points take the status it returns. */
    optiplug_status (*finish)(optiplug_call *call, size_t point, optiplug_status status);
    /* Gives the cause of a point's failure. Call it before `finish`. */
    void (*explain)(optiplug_call *call, size_t point, const char *message);
    void (*log)(optiplug_call *call, uint32_t level, const char *message);
    const void *(*extension)(optiplug_call *call, const char *name);
};

/* ---- Searching ---- */

/* Points, and room for their results. Every result array may be NULL. A point that is not OK gets
 * +infinity as objective and violation and NaN as values, except that a REJECTED one keeps the
 * violation and values of its free constraints. */
typedef struct optiplug_batch {
    size_t count;
    const double *x; /* count rows of `dimension`; the host clips and rounds its own copy */
    optiplug_status *statuses;
    double *objectives;
    double *violations; /* the summed distance beyond tolerance: 0 exactly when feasible */
    double *values;     /* count rows of `components + constraint_count` */
    double *outputs;    /* count rows of `output_count` */
} optiplug_batch;

enum { OPTIPLUG_CENTRAL = 1 };
/* The derivatives of a point's values: the model's own, or else differences inside the bounds. */
typedef struct optiplug_derivatives {
    const double *x;
    const double *values; /* the values at x, from `evaluate` */
    const double *steps;  /* NULL, or each coordinate's difference step; 0 skips a coordinate */
    uint32_t flags;
    double *jacobian; /* a row of `dimension` for each value; 0 for discrete coordinates */
} optiplug_derivatives;

/* A point with its result. The side that receives a result supplies the room for it. */
typedef struct optiplug_point {
    double *x;
    double objective, violation;
    double *values;  /* may be NULL */
    double *outputs; /* may be NULL */
} optiplug_point;

/* Another algorithm, to be run on a part of this one's box and budget. */
typedef struct optiplug_subrun {
    const char *algorithm;       /* "name" or "name(key=value, ...)" */
    const double *lower, *upper; /* NULL: this run's; equal bounds fix a coordinate */
    size_t start_count;
    const double *starts;
    uint64_t evaluations; /* at most this many; UINT64_MAX: all that are left */
    uint64_t stall;       /* ends it after this many evaluations without improvement; 0: never */
} optiplug_subrun;

/* On resume these figures are replayed as they were, so an algorithm may act on them. */
typedef struct optiplug_progress {
    uint64_t evaluations; /* spent by this run, its sub-runs included */
    uint64_t failed;
    uint64_t left;       /* UINT64_MAX without a limit */
    double seconds_used; /* of the study's time limit, in steps of up to 0.5%; 0 without one */
    double seconds_left; /* INFINITY without a limit */
} optiplug_progress;

typedef struct optiplug_run optiplug_run;
/* The host's side of `search`. An algorithm must depend on nothing but its seed, its parameters
 * and what these calls return: that is how a run is resumed. */
struct optiplug_run {
    void *host;
    void *state; /* what `describe` stored */
    const optiplug_problem *problem;
    uint64_t seed;
    /* The next number in [0, 1) of a stream started from the seed. */
    double (*uniform)(optiplug_run *run);
    /* Evaluates a batch in parallel. Returns OK, or STOP if any point was left out. */
    optiplug_status (*evaluate)(optiplug_run *run, const optiplug_batch *batch);
    /* The same for the free constraints alone, at no cost. Other values are NaN. */
    optiplug_status (*test)(optiplug_run *run, const optiplug_batch *batch);
    /* Returns OK, STOP, or FAILED if some derivatives are missing; those are NaN. */
    optiplug_status (*differentiate)(optiplug_run *run, const optiplug_derivatives *derivatives);
    /* Returns OK with the sub-run's answer, FAILED if it found none, REJECTED if that algorithm
     * does not suit the problem, or STOP if this run must end. */
    optiplug_status (*solve)(optiplug_run *run, const optiplug_subrun *subrun,
                             optiplug_point *answer);
    /* The best point that this run has evaluated. Returns FAILED while there is none. */
    optiplug_status (*best)(optiplug_run *run, optiplug_point *best);
    void (*progress)(optiplug_run *run, optiplug_progress *progress);
    /* Names the answer of a noisy problem. The last one stands, so call it after every step. */
    void (*recommend)(optiplug_run *run, const double *x);
    /* Adds a point to a named list in the result, such as "extrema". `note` may be NULL. */
    void (*report)(optiplug_run *run, const char *list, const optiplug_point *point,
                   const char *note);
    /* Says why `search` will return REJECTED or FATAL. */
    void (*explain)(optiplug_run *run, const char *message);
    void (*log)(optiplug_run *run, uint32_t level, const char *message);
    const void *(*extension)(optiplug_run *run, const char *name);
};

/* ---- What a library holds ---- */

enum { OPTIPLUG_KIND_MODEL = 1, OPTIPLUG_KIND_CONSTRAINT = 2, OPTIPLUG_KIND_ALGORITHM = 3 };

/* The library owns a descriptor and its text for good. An instance is used by one thread at a
 * time, which may be any thread. Within one process, no two calls of a library's `optiplug_entry`,
 * `describe` and `destroy` overlap. A run describes all its instances of a model or constraint
 * before any of them evaluates, and destroys them after the last evaluation. A worker that crashes
 * or is cut off does not call `destroy`. */
typedef struct optiplug_plugin {
    uint32_t kind;
    const char *name;
    const char *version; /* may be NULL */
    const char *summary; /* may be NULL */
    /* Makes an instance, and may store its state. NULL is allowed for an algorithm. */
    optiplug_status (*describe)(optiplug_setup *setup, void **state);
    optiplug_status (*evaluate)(void *state, optiplug_call *call); /* models and constraints */
    optiplug_status (*search)(optiplug_run *run); /* algorithms; returning OK means converged */
    void (*destroy)(void *state);                 /* may be NULL; follows a successful describe */
    const void *(*extension)(const char *name);   /* may be NULL */
} optiplug_plugin;

typedef struct optiplug_library {
    uint32_t abi_version;
    size_t count;
    const optiplug_plugin *const *plugins;
    const void *(*extension)(const char *name); /* may be NULL */
} optiplug_library;

/* The one symbol that a library exports. The library owns the result for good. */
#if defined(__GNUC__)
__attribute__((visibility("default")))
#endif
const optiplug_library *optiplug_entry(void);

/* ---- Calls for `describe` ---- */

static inline optiplug_param optiplug_new_param(uint32_t kind, const char *name, const char *help) {
    optiplug_param param;
    memset(&param, 0, sizeof param);
    param.name = name, param.help = help, param.kind = kind;
    param.min = -INFINITY, param.max = INFINITY;
    return param;
}

/* Declares a parameter of any type and returns its value. Copy text that is needed later. */
static inline optiplug_value optiplug_declare(optiplug_setup *setup, const optiplug_param *param) {
    optiplug_value value;
    setup->param(setup, param, &value);
    return value;
}

static inline double optiplug_declare_real(optiplug_setup *setup, const char *name, double fallback,
                                           double min, double max, const char *help) {
    optiplug_param param = optiplug_new_param(OPTIPLUG_PARAM_REAL, name, help);
    param.fallback.present = 1, param.fallback.real = fallback, param.min = min, param.max = max;
    return optiplug_declare(setup, &param).real;
}

static inline int64_t optiplug_declare_int(optiplug_setup *setup, const char *name,
                                           int64_t fallback, double min, double max,
                                           const char *help) {
    optiplug_param param = optiplug_new_param(OPTIPLUG_PARAM_INT, name, help);
    param.fallback.present = 1, param.fallback.integer = fallback, param.min = min, param.max = max;
    return optiplug_declare(setup, &param).integer;
}

static inline int optiplug_declare_bool(optiplug_setup *setup, const char *name, int fallback,
                                        const char *help) {
    optiplug_param param = optiplug_new_param(OPTIPLUG_PARAM_BOOL, name, help);
    param.fallback.present = 1, param.fallback.integer = fallback != 0;
    return optiplug_declare(setup, &param).integer != 0;
}

/* With `count` 0, any text is allowed. A NULL `fallback` comes back as NULL. */
static inline const char *optiplug_declare_string(optiplug_setup *setup, const char *name,
                                                  const char *fallback, size_t count,
                                                  const char *const *choices, const char *help) {
    optiplug_param param = optiplug_new_param(OPTIPLUG_PARAM_STRING, name, help);
    param.fallback.present = fallback != NULL, param.fallback.text = fallback;
    param.choice_count = count, param.choices = choices;
    return optiplug_declare(setup, &param).text;
}

/* The same without a range or help. */
static inline double optiplug_param_real(optiplug_setup *setup, const char *name, double fallback) {
    return optiplug_declare_real(setup, name, fallback, -INFINITY, INFINITY, NULL);
}

static inline int64_t optiplug_param_int(optiplug_setup *setup, const char *name,
                                         int64_t fallback) {
    return optiplug_declare_int(setup, name, fallback, -INFINITY, INFINITY, NULL);
}

static inline const char *optiplug_param_string(optiplug_setup *setup, const char *name,
                                                const char *fallback) {
    return optiplug_declare_string(setup, name, fallback, 0, NULL, NULL);
}

/* A scalar, to be given a size, start, step or scale and passed to optiplug_add_variable. */
static inline optiplug_variable optiplug_new_variable(uint32_t kind, const char *name, double lower,
                                                      double upper) {
    optiplug_variable variable;
    memset(&variable, 0, sizeof variable);
    variable.name = name, variable.kind = kind, variable.lower = lower, variable.upper = upper;
    return variable;
}

static inline void optiplug_add_variable(optiplug_setup *setup, const optiplug_variable *variable) {
    setup->add_variable(setup, variable);
}

static inline void optiplug_add_vector(optiplug_setup *setup, const char *name, size_t size,
                                       double lower, double upper) {
    optiplug_variable variable = optiplug_new_variable(OPTIPLUG_REAL, name, lower, upper);
    variable.size = size;
    setup->add_variable(setup, &variable);
}

static inline void optiplug_add_real(optiplug_setup *setup, const char *name, double lower,
                                     double upper) {
    optiplug_add_vector(setup, name, 0, lower, upper);
}

static inline void optiplug_add_integer(optiplug_setup *setup, const char *name, int64_t lower,
                                        int64_t upper) {
    optiplug_variable variable =
        optiplug_new_variable(OPTIPLUG_INTEGER, name, (double)lower, (double)upper);
    setup->add_variable(setup, &variable);
}

static inline void optiplug_add_values(optiplug_setup *setup, const char *name, size_t count,
                                       const double *values) {
    optiplug_variable variable = optiplug_new_variable(OPTIPLUG_VALUES, name, 0, 0);
    variable.count = count, variable.values = values;
    setup->add_variable(setup, &variable);
}

static inline void optiplug_add_choices(optiplug_setup *setup, const char *name, size_t count,
                                        const char *const *choices) {
    optiplug_variable variable = optiplug_new_variable(OPTIPLUG_CHOICES, name, 0, 0);
    variable.count = count, variable.choices = choices;
    setup->add_variable(setup, &variable);
}

/* Takes a scalar, a whole vector or an element such as "u[3]". Returns the number of elements. */
static inline size_t optiplug_use_variable(optiplug_setup *setup, const char *name) {
    return setup->use_variable(setup, name);
}

/* `size` outputs in one role; the limits count for OPTIPLUG_CONSTRAINED only. */
static inline void optiplug_add_outputs(optiplug_setup *setup, const char *name, uint32_t role,
                                        size_t size, double lower, double upper) {
    optiplug_output output = {name, role, size, lower, upper, -1.0};
    setup->add_output(setup, &output);
}

static inline void optiplug_add_objective(optiplug_setup *setup, const char *name, uint32_t role) {
    optiplug_add_outputs(setup, name, role, 0, -INFINITY, INFINITY);
}

static inline void optiplug_add_constraint(optiplug_setup *setup, const char *name, double lower,
                                           double upper) {
    optiplug_add_outputs(setup, name, OPTIPLUG_CONSTRAINED, 0, lower, upper);
}

static inline void optiplug_add_output(optiplug_setup *setup, const char *name) {
    optiplug_add_outputs(setup, name, OPTIPLUG_RECORDED, 0, -INFINITY, INFINITY);
}

static inline void optiplug_set_gradient(optiplug_setup *setup, const char *output) {
    setup->set_gradient(setup, output);
}

static inline void optiplug_add_file(optiplug_setup *setup, const char *path) {
    setup->add_file(setup, path);
}

static inline void optiplug_set_flags(optiplug_setup *setup, uint32_t flags) {
    setup->set_flags(setup, flags);
}

static inline void optiplug_set_features(optiplug_setup *setup, uint32_t features) {
    setup->set_features(setup, features);
}

static inline optiplug_status optiplug_reject(optiplug_setup *setup, const char *message) {
    setup->reject(setup, NULL, message);
    return OPTIPLUG_REJECTED;
}

/* ---- Calls for `evaluate`, about the point being worked on ---- */

static inline optiplug_status optiplug_fail(optiplug_call *call, const char *message) {
    call->explain(call, call->point, message);
    return OPTIPLUG_FAILED;
}

static inline uint64_t optiplug_seed(const optiplug_call *call) { return call->seeds[call->point]; }

/* Room for the derivatives of y[output] by each x, or NULL if they are not wanted this time. */
static inline double *optiplug_gradient(const optiplug_call *call, size_t output) {
    if (!call->gradients) return NULL;
    return call->gradients + (call->point * call->outputs + output) * call->inputs;
}

/* Takes a setup, a call or a run. */
#define optiplug_log(context, level, message) (((context)->log)((context), (level), (message)))

typedef optiplug_status (*optiplug_point_fn)(void *state, optiplug_call *call, const double *x,
                                             double *y);

static inline optiplug_status optiplug_each_point(void *state, optiplug_call *call,
                                                  optiplug_point_fn evaluate) {
    for (size_t i = 0; i < call->count; i++) {
        call->point = i;
        optiplug_status status =
            evaluate(state, call, call->x + i * call->inputs, call->y + i * call->outputs);
        if (call->finish(call, i, status) == OPTIPLUG_STOP) break;
    }
    return OPTIPLUG_OK;
}

/* ---- Calls for `search` ---- */

static inline size_t optiplug_dimension(const optiplug_run *run) { return run->problem->dimension; }
static inline const double *optiplug_lower(const optiplug_run *run) { return run->problem->lower; }
static inline const double *optiplug_upper(const optiplug_run *run) { return run->problem->upper; }
static inline double optiplug_uniform(optiplug_run *run) { return run->uniform(run); }

/* Returns OK, or STOP if any point was left out. */
static inline optiplug_status optiplug_evaluate(optiplug_run *run, size_t count, const double *x,
                                                double *objectives, double *violations) {
    optiplug_batch batch = {count, x, NULL, objectives, violations, NULL, NULL};
    return run->evaluate(run, &batch);
}

/* Returns the point's own status: OK, FAILED, REJECTED or STOP. */
static inline optiplug_status optiplug_evaluate_one(optiplug_run *run, const double *x,
                                                    double *objective, double *violation) {
    optiplug_status status = OPTIPLUG_STOP;
    optiplug_batch batch = {1, x, &status, objective, violation, NULL, NULL};
    run->evaluate(run, &batch);
    return status;
}

/* ---- Exporting ----
 *
 *   OPTIPLUG_EXPORT_MODEL("beam", describe, evaluate)
 *   OPTIPLUG_EXPORT_MODEL("beam", describe, evaluate, .version = "1.2", .destroy = release)
 *   OPTIPLUG_EXPORT_ALGORITHM("walk", search, .describe = describe)
 *
 * Several plugins in one library each get a descriptor, and are exported together:
 *
 *   OPTIPLUG_MODEL(beam, "beam", describe_beam, evaluate_beam)
 *   OPTIPLUG_BATCH_MODEL(fleet, "fleet", describe_fleet, evaluate_all)
 *   OPTIPLUG_EXPORT(&beam, &fleet)
 *
 * The trailing members are for C. C++ sets them through optiplug.hpp. */

#ifdef __cplusplus
#define OPTIPLUG_PLUGIN_(id, kind_, name_, describe_, evaluate_, search_, ...)                     \
    static const optiplug_plugin id = {kind_,     name_,   NULL, NULL, describe_,                  \
                                       evaluate_, search_, NULL, NULL __VA_ARGS__};
#define OPTIPLUG_SEARCH_(id, name_, search_, ...)                                                  \
    OPTIPLUG_PLUGIN_(id, OPTIPLUG_KIND_ALGORITHM, name_, NULL, NULL, search_, __VA_ARGS__)
#else
#define OPTIPLUG_PLUGIN_(id, kind_, name_, describe_, evaluate_, search_, ...)                     \
    static const optiplug_plugin id = {.kind = kind_,         .name = name_,                       \
                                       .describe = describe_, .evaluate = evaluate_,               \
                                       .search = search_,     __VA_ARGS__};
#define OPTIPLUG_SEARCH_(id, name_, search_, ...)                                                  \
    static const optiplug_plugin id = {                                                            \
        .kind = OPTIPLUG_KIND_ALGORITHM, .name = name_, .search = search_, __VA_ARGS__};
#endif
#define OPTIPLUG_BATCHED_(kind_, id, name_, describe_, evaluate_, ...)                             \
    OPTIPLUG_PLUGIN_(id, kind_, name_, describe_, evaluate_, NULL, __VA_ARGS__)
#define OPTIPLUG_POINTWISE_(kind_, id, name_, describe_, evaluate_, ...)                           \
    static optiplug_status id##_each_point(void *state, optiplug_call *call) {                     \
        return optiplug_each_point(state, call, evaluate_);                                        \
    }                                                                                              \
    OPTIPLUG_PLUGIN_(id, kind_, name_, describe_, id##_each_point, NULL, __VA_ARGS__)

#define OPTIPLUG_MODEL(...) OPTIPLUG_POINTWISE_(OPTIPLUG_KIND_MODEL, __VA_ARGS__, )
#define OPTIPLUG_CONSTRAINT(...) OPTIPLUG_POINTWISE_(OPTIPLUG_KIND_CONSTRAINT, __VA_ARGS__, )
#define OPTIPLUG_BATCH_MODEL(...) OPTIPLUG_BATCHED_(OPTIPLUG_KIND_MODEL, __VA_ARGS__, )
#define OPTIPLUG_ALGORITHM(...) OPTIPLUG_SEARCH_(__VA_ARGS__, )

#define OPTIPLUG_EXPORT(...)                                                                       \
    const optiplug_library *optiplug_entry(void) {                                                 \
        static const optiplug_plugin *const plugins[] = {__VA_ARGS__};                             \
        static const optiplug_library library = {OPTIPLUG_ABI_VERSION,                             \
                                                 sizeof plugins / sizeof *plugins, plugins, NULL}; \
        return &library;                                                                           \
    }

#define OPTIPLUG_EXPORT_MODEL(...)                                                                 \
    OPTIPLUG_MODEL(optiplug_exported, __VA_ARGS__) OPTIPLUG_EXPORT(&optiplug_exported)
#define OPTIPLUG_EXPORT_BATCH_MODEL(...)                                                           \
    OPTIPLUG_BATCH_MODEL(optiplug_exported, __VA_ARGS__) OPTIPLUG_EXPORT(&optiplug_exported)
#define OPTIPLUG_EXPORT_CONSTRAINT(...)                                                            \
    OPTIPLUG_CONSTRAINT(optiplug_exported, __VA_ARGS__) OPTIPLUG_EXPORT(&optiplug_exported)
#define OPTIPLUG_EXPORT_ALGORITHM(...)                                                             \
    OPTIPLUG_ALGORITHM(optiplug_exported, __VA_ARGS__) OPTIPLUG_EXPORT(&optiplug_exported)

#ifdef __cplusplus
}
#endif

#endif
