#include "profile/interpose.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

FAST_THREAD_LOCAL int call_depth;
atomic_bool is_recording;

void *or_abort(void *memory) {
    if (!memory) {
        fputs("dmutex-profile: out of memory\n", stderr);
        abort();
    }
    return memory;
}

bool is_in_module(const void *address, const char *name) {
    Dl_info found;
    return dladdr(address, &found) && strstr(found.dli_fname, name);
}

/* A program that links this library may have named the other one first. */
RARE void *find_next_definition(const char *name) {
    void *next = dlsym(RTLD_NEXT, name);
    return next ? next : dlsym(RTLD_DEFAULT, name);
}
