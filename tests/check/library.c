/* A library that does not load, in the way that a macro chooses. */
#include <optiplug.h>
#include <stdlib.h>

#ifdef NEEDS_HELPER
double helper(double);
double use_helper(double x) { return helper(x); }
#endif

#ifdef DIES_LOADING
__attribute__((constructor)) static void die(void) { abort(); }
#endif

#ifndef VERSION
#define VERSION OPTIPLUG_ABI_VERSION
#endif

#ifndef NO_ENTRY
/* Every extension is zeros, which is no Rust layout. */
static const void *extension(const char *name) {
    static const uint64_t zeros[64];
    (void)name;
    return zeros;
}

const optiplug_library *optiplug_entry(void) {
    static const optiplug_library library = {VERSION, 0, NULL, extension};
    return &library;
}
#endif
