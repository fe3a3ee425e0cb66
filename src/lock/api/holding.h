/* What a thread holds. All of it runs under the guard. */
#pragma once

#include "lock/set/set.h"

/* Never 0. A pthread_t would not do: a new thread may get that of an ended one. */
engine_user this_thread(void);

/* A joiner's record outlives the call that asked. The host frees it. */
typedef struct joiner {
    engine_request place;
    uint64_t depth; /* as a lock's */
} joiner;

static inline bool is_owner(const dmutex *lock) {
    return lock->core.phase == LOCK_HELD && lock->core.owner == this_thread();
}

/* The calling thread's record, if it reads as a joiner. */
static inline joiner *own_joiner(const dmutex *lock) {
    engine_request *place = engine_joiner_of(&lock->core, this_thread());
    return place && place->has_entered ? (joiner *)place : NULL;
}

/* How often the calling thread has acquired the lock again; NULL unless it holds the lock. */
static inline uint64_t *depth_of_hold(dmutex *lock) {
    if (is_owner(lock))
        return &lock->depth;
    joiner *own = own_joiner(lock);
    return own ? &own->depth : NULL;
}

/* DMUTEX_ERR_NOT_HELD unless the calling thread holds the lock, in either mode. */
static inline int require_holder(dmutex *lock) {
    return depth_of_hold(lock) ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_NOT_HELD);
}

/* Whether the calling thread may acquire the lock again in that mode. */
static inline bool may_nest(dmutex *lock, lock_mode mode) {
    return lock->set->options.is_recursive && depth_of_hold(lock) &&
           (mode == MODE_SHARED || !lock->core.is_read);
}
