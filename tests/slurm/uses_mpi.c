/* A model that uses MPI itself, and fails unless it is the only rank: f = (x - 1)^2. With STUBS it brings
 * stand-ins for a serial build, as many solvers do. Otherwise it needs an MPI library. */
#include <optiplug.h>

#ifdef STUBS
enum { MPI_COMM_WORLD = 91 };
int MPI_Init(int *argc, char ***argv) { return (void)argc, (void)argv, 0; }
int MPI_Comm_size(int world, int *size) { return *size = world == MPI_COMM_WORLD, 0; }
int MPI_Finalize(void) { return 0; }
#else
#include <mpi.h>
#endif

static int started;

static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_add_vector(setup, "x", 1, -5, 5);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    return OPTIPLUG_OK;
}

static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    int size = 0;
    (void)state;
    if (!started++) MPI_Init(NULL, NULL);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    if (size != 1) return optiplug_fail(call, "the model is a rank of the host's job");
    y[0] = (x[0] - 1) * (x[0] - 1);
    return OPTIPLUG_OK;
}

static void destroy(void *state) {
    (void)state;
    if (started) MPI_Finalize();
}

OPTIPLUG_MODEL(model, "uses-mpi", describe, evaluate, .destroy = destroy)
OPTIPLUG_EXPORT(&model)
