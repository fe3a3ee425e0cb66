#include "check/properties/withdrawal.h"

/* A rank that cannot go on would return from its call. Only a release is stepped to its end. */
void withdrawal_check(const engines *hosted, world *now, int rank) {
    const subject *tested = hosted->tested;
    const engine_lock *lock = first_lock_in(tested, now, rank);
    if (subject_withdraws(tested) && lock->phase == LOCK_REQUESTED && !lock->first_request &&
        !engines_can_access(hosted, now, rank))
        world_fail(now, "withdrawal", "rank %d has cancelled, but still waits for the lock", rank);
}
