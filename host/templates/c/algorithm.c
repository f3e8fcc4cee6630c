/* An algorithm: random search in a box that shrinks around the best point.
 * The budget, the bounds, parallel evaluation, the journal and resume are the host's. */
#include <optiplug.h>
#include <stdlib.h>

enum { POINTS = 20 }; /* in a batch, which the host evaluates in parallel */

static optiplug_status search(optiplug_run *run) {
    size_t n = optiplug_dimension(run);
    const double *lower = optiplug_lower(run), *upper = optiplug_upper(run);
    double *points = malloc((POINTS + 1) * n * sizeof *points);
    if (!points) return OPTIPLUG_FATAL;
    optiplug_point best = {.x = points + POINTS * n};
    for (size_t i = 0; i < n; i++) best.x[i] = (lower[i] + upper[i]) / 2;

    for (double reach = 0.5; reach > 1e-9; reach *= 0.95) {
        /* Random numbers come from the run, so that its seed repeats it. */
        for (size_t k = 0; k < POINTS; k++)
            for (size_t i = 0; i < n; i++)
                points[k * n + i] = best.x[i] + reach * (upper[i] - lower[i]) * (2 * optiplug_uniform(run) - 1);
        /* In place of NULL, pass arrays for the objectives and the violations. */
        if (optiplug_evaluate(run, POINTS, points, NULL, NULL) == OPTIPLUG_STOP) break;
        run->best(run, &best);
    }
    free(points);
    return OPTIPLUG_OK;
}

OPTIPLUG_EXPORT_ALGORITHM("@NAME@", search, .version = "0.1.0")
