/* Standing between the program and the libraries that it calls. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

/* For the path of every call: all that the function calls is compiled into it, if it may be. */
#define FLAT __attribute__((flatten))
#define RARE __attribute__((noinline))

#define FAST_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

#define GET(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define SET(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)
/* For a field with one writer. */
#define INCREASE(field, amount) SET(field, GET(field) + (amount))

/* Above 0 while this thread runs dmutex or the profiler, whose calls are not the program's. */
extern FAST_THREAD_LOCAL int call_depth;

/* From the end of MPI_Init, in the process that called it. */
extern atomic_bool is_recording;

static inline bool is_programs_call(void) {
    return !call_depth && GET(is_recording);
}

/* Once it is set, the rank's profile stays as it was last saved, so the records may have holes. */
extern atomic_bool is_out_of_memory;

/* For what the profiler can do without. If `memory` is NULL, it sets that flag and says so. */
bool got_memory(const void *memory);

/* Zeroed memory for what it cannot do without: a call under way must end, and other ranks rely on
 * this one to name and serve windows. A reserve stands in for the heap. */
void *take_memory(size_t size) __attribute__((returns_nonnull));
void return_memory(void *memory);

/* Whether the address lies in a file that has `name` in its path. */
bool is_in_module(const void *address, const char *name);

void *find_next_definition(const char *name);

/* The function that the program would have called. It is looked up on first use, because another
 * library's constructor may call MPI before ours has run. */
#define NEXT(function) NEXT_AS(function, #function)

#define NEXT_AS(prototype, name)                                                                   \
    (__extension__({                                                                               \
        static void *_Atomic found_once;                                                           \
        void *definition = GET(found_once);                                                        \
        if (!definition)                                                                           \
            found_once = definition = find_next_definition(name);                                  \
        (__typeof__(prototype) *)definition;                                                       \
    }))

/* The value of an int expression, whose calls are not recorded. */
#define UNRECORDED(call)                                                                           \
    (__extension__({                                                                               \
        call_depth++;                                                                              \
        int returned = (call);                                                                     \
        call_depth--;                                                                              \
        returned;                                                                                  \
    }))

/* Fortran bindings call the C functions, some as MPI_ and some as PMPI_. So each wrapper has both
 * names, and goes on to the MPI library's PMPI_: every language is seen, and seen once. */
#define ALSO_AS_PMPI(name) extern __typeof__(name) P##name __attribute__((alias(#name)))
