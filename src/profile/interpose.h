/* Standing between the program and the libraries that it calls. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

/* For the path of every call: all that the function calls is compiled into it, if it may be. */
#define FLAT __attribute__((flatten))
#define RARE __attribute__((noinline))

#define FAST_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* Above 0 while this thread runs dmutex or the profiler. What they call is not the program's doing.
 */
extern FAST_THREAD_LOCAL int call_depth;

/* From the end of MPI_Init, in the process that called it. */
extern atomic_bool is_recording;

static inline bool is_programs_call(void) {
    return !call_depth && atomic_load_explicit(&is_recording, memory_order_relaxed);
}

/* Ends the process if `memory` is NULL, where other ranks are about to wait for this one. */
void *or_abort(void *memory);

void *find_next_definition(const char *name);

/* The function that the program would have called. It is looked up on first use, because another
 * library's constructor may call MPI before ours has run. */
#define NEXT(function) NEXT_AS(function, #function)

#define NEXT_AS(prototype, name)                                                                   \
    (__extension__({                                                                               \
        static void *_Atomic known;                                                                \
        void *definition = atomic_load_explicit(&known, memory_order_relaxed);                     \
        if (!definition)                                                                           \
            known = definition = find_next_definition(name);                                       \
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

/* Takes the parentheses off a macro's argument that is a list. */
#define LIST(...) __VA_ARGS__
