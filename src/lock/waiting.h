/* A set's guard, and how its callers wait. Nobody sleeps: a waiting caller polls for itself, so no
 * thread has to be woken on a hand-off. */
#pragma once

#include "lock/set.h"

static inline bool guard_try(dmutex_set *set) {
    return !atomic_exchange_explicit(&set->guard, true, memory_order_acquire);
}

void guard_contend(dmutex_set *set);

static inline void guard_enter(dmutex_set *set) {
    if (!guard_try(set))
        guard_contend(set);
}

static inline void guard_leave(dmutex_set *set) {
    atomic_store_explicit(&set->guard, false, memory_order_release);
}

/* For those who have nothing urgent to do. */
static inline bool guard_try_politely(dmutex_set *set) {
    return !atomic_load_explicit(&set->contenders, memory_order_relaxed) &&
           !atomic_load_explicit(&set->guard, memory_order_relaxed) && guard_try(set);
}

/* One wait; starts zeroed. */
typedef struct spin {
    unsigned turns;
    bool is_long;
    int64_t since_ns;
} spin;

/* Without the guard: makes one MPI call, unless another thread is at work on the set, so that peers
 * can complete what they send to this rank. False if the set has failed. */
bool set_keep_mpi_moving(dmutex_set *set);

/* Between two looks at a condition, without the guard: serves the caller's hook and the process's
 * other locks, and yields once the wait is long or ranks outnumber CPUs. False if the set has
 * failed, which ends the wait. */
bool spin_pause(dmutex_set *set, spin *wait);

/* Under the guard, which it may let go of meanwhile: polls the set once, and pauses if in vain and
 * `*result` is still REQUEST_PENDING. */
void spin_serve(dmutex_set *set, spin *wait, const int *result);
