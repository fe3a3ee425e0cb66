#include "profile/interpose.h"

#include <dlfcn.h>

FAST_THREAD_LOCAL int call_depth;
atomic_bool is_recording;

/* A program that links this library may have named the other one first. */
void *find_next_definition(const char *name) {
    void *next = dlsym(RTLD_NEXT, name);
    return next ? next : dlsym(RTLD_DEFAULT, name);
}
