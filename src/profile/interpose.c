#include "profile/interpose.h"

#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

FAST_THREAD_LOCAL int call_depth;
atomic_bool is_recording, is_out_of_memory;

static max_align_t reserve[(4 << 20) / sizeof(max_align_t)];

bool got_memory(const void *memory) {
    if (!memory && !atomic_exchange(&is_out_of_memory, true))
        fputs("dmutex-profile: out of memory, so this rank's profile ends at its last save; the "
              "program goes on\n",
              stderr);
    return memory;
}

void *take_memory(size_t size) {
    static atomic_size_t used;
    void *memory = calloc(1, size);
    if (got_memory(memory))
        return memory;
    size_t units = size / sizeof *reserve + 1;
    size_t first = atomic_fetch_add(&used, units);
    if ((first + units) * sizeof *reserve > sizeof reserve)
        abort(); /* MPI has made thousands of windows while the heap gave nothing */
    return reserve + first;
}

void return_memory(void *memory) {
    if ((uintptr_t)memory - (uintptr_t)reserve >= sizeof reserve)
        free(memory);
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
