/* The form of a wrapper whose call can block, and whose time is therefore accounted for. */
#pragma once

#include "profile/home_made.h"

#include <mpi.h>

/* The body of a wrapper: makes the call, and gives its result. If the call succeeds, `watch` then
 * books it, under the name `call`. */
#define WATCHED(name, kind, invocation, watch)                                                     \
    (__extension__({                                                                               \
        timed_call call = call_begin(TIMED_FUNCTION(name, kind), CALLER);                          \
        int result = (invocation);                                                                 \
        if (call_end(&call))                                                                       \
            result ? watch_other_call(&call) : (watch);                                            \
        result;                                                                                    \
    }))

/* The same for a call that is no part of a home-made lock. */
#define TIMED(name, kind, invocation) WATCHED(name, kind, invocation, watch_other_call(&call))

/* Takes the parentheses off a macro's argument that is a list. */
#define LIST(...) __VA_ARGS__

/* A whole wrapper of an MPI function. */
#define WRAPS(function, kind, parameters, arguments, watch)                                        \
    FLAT int function parameters {                                                                 \
        return WATCHED(#function, kind, NEXT(P##function)(LIST arguments), watch);                 \
    }                                                                                              \
    ALSO_AS_PMPI(function)

/* From MPI 4 on, many functions have a second form for large counts. */
#if MPI_VERSION >= 4
#define IN_BOTH_FORMS(wrappers, LargeCount)                                                        \
    wrappers(, int);                                                                               \
    wrappers(_c, LargeCount)
#else
#define IN_BOTH_FORMS(wrappers, LargeCount) wrappers(, int)
#endif

/* A thread's latest requests of the two kinds that a home-made lock may wait for. */
typedef struct latest_requests {
    MPI_Request receive, access;
    message_facts message;
    uintptr_t window;
} latest_requests;

extern FAST_THREAD_LOCAL latest_requests own_requests;
