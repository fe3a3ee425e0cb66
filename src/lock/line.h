/* The line in which one rank's requests wait for a lock. The back end sees at most one of them at
 * a time. All of it runs under the guard. */
#pragma once

#include "lock/set.h"

/* Before a request that may block: waits briefly, if courtesy.h says so. */
void line_let_peer_go_first(dmutex *lock);

/* Errors: ALREADY_HELD, BUSY, or the set's failure. */
int line_join(dmutex *lock, dmutex_request *request);

/* Ends a request, granted or not, without entering. */
void line_abandon(dmutex_request *request);

/* Ends a request that has its result, or whose set is broken. On success the calling thread holds
 * the lock. */
int line_finish(dmutex_request *request);

/* Gives up a held lock. The host has counted the critical section, if there was one. */
void line_release(dmutex *lock);

/* Ends every request and releases the lock, for a set that is about to be torn down. */
void line_clear(dmutex *lock);

static inline void lock_mark_requested(dmutex *lock) {
    lock->phase = LOCK_REQUESTED;
    lock->set->requested++;
}

/* From the back end, outside any protocol step. */
void lock_granted(dmutex *lock);
