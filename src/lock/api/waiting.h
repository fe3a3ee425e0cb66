/* How a caller waits. It polls for itself, so no thread has to be woken on a hand-off. */
#pragma once

#include "lock/set/set.h"

/* One wait; starts zeroed. */
typedef struct spin {
    unsigned turns;
    bool is_long;
    int64_t since_ns;
} spin;

/* One turn of a wait for `lock`, under the guard, which it may let go of meanwhile. It polls the
 * set. Unless that has changed the lock's phase, it now and then keeps MPI moving and serves the
 * caller's hook and the process's other locks, and it yields once the wait is long or ranks
 * outnumber CPUs. */
void spin_turn(dmutex *lock, spin *wait);
