/* The steps of a request, as engine/drive/drive.h has them, with what only a real process meets:
 * failures, threads and memory. All of it runs under the guard. */
#pragma once

#include "lock/set/set.h"

#define NO_DEADLINE INT64_MAX

struct dmutex_request {
    engine_request core;
    dmutex *lock;
    int times_overtaken; /* while it stood aside */
    bool is_nested;      /* in a hold of the same thread, so the engine does not see it */
};

static inline bool request_is_pending(const dmutex_request *request) {
    return request->core.result == ENGINE_PENDING && !set_has_failed(request->lock->set);
}

int require_event_driven(const dmutex *lock);

int request_ask(dmutex *lock, dmutex_request *request, engine_user caller, lock_mode mode,
                asking how);

/* Gives the request that stands aside (see nonblocking.c) back to the engine. */
void request_bring_back(dmutex *lock);

/* Each of these three ends the request. With success the calling thread holds the lock, unless the
 * request is a try that was refused. */
int request_await(dmutex_request *request, engine_user caller, int64_t deadline);
int request_finish(dmutex_request *request, engine_user caller);
void request_abandon(dmutex_request *request);

/* A set that survives does this before it gives a lock up. */
void look_for_death(dmutex_set *set);

/* ---- Leaving the guard ---- */

void leave_guard(dmutex_set *set);

/* Once the lock's release, if there is one, is over. */
void leave_when_released(dmutex *lock);

/* For a call that must not wait for a peer that computes. */
void leave_in_time(dmutex *lock);
