/* A thread's latest requests of the two kinds that a home-made lock may wait for. */
#pragma once

#include "profile/home_made.h"

#include <mpi.h>

typedef struct latest_requests {
    MPI_Request receive, access;
    message_facts message;
    uintptr_t window;
} latest_requests;

extern FAST_THREAD_LOCAL latest_requests own_requests;

/* `request` may be NULL. */
static inline void requests_note_access(const timed_call *call, const MPI_Request *request,
                                        uintptr_t window) {
    if (call->thread && request) {
        own_requests.access = *request;
        own_requests.window = window;
    }
}
