/* Standing between the program and the libraries that it calls. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#define FAST_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* Above 0 while this thread is inside a call that was intercepted. What MPI, dmutex and the
 * profiler call from there is not the program's doing. */
extern FAST_THREAD_LOCAL int call_depth;

/* From the end of MPI_Init, in the process that called it. */
extern atomic_bool is_recording;

static inline bool is_programs_call(void) {
    return !call_depth && atomic_load_explicit(&is_recording, memory_order_relaxed);
}

void *find_next_definition(const char *name);

/* The function that the program would have called. It is looked up on first use, because another
 * library's constructor may call MPI before ours has run. */
#define NEXT(function)                                                                             \
    (__extension__({                                                                               \
        static void *_Atomic known;                                                                \
        void *found = atomic_load_explicit(&known, memory_order_relaxed);                          \
        if (!found)                                                                                \
            known = found = find_next_definition(#function);                                       \
        (__typeof__(function) *)found;                                                             \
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
