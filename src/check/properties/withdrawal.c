#include "check/properties/withdrawal.h"

/* A rank that cannot go on would return from its call. Only a release is stepped to its end. */
void withdrawal_check(const engines *hosted, world *now, int rank) {
    const subject *tested = hosted->tested;
    if (!subject_withdraws(tested) || rank_in(now, rank)->fast.is_open)
        return;
    for (int index = 0; index < tested->layout.locks; index++) {
        const engine_lock *lock = lock_in(tested, now, rank, index);
        if (lock->phase == LOCK_REQUESTED && !lock->first_request &&
            !engines_can_access(hosted, now, rank, index))
            world_fail(now, "withdrawal", "rank %d has cancelled, but still waits for the lock",
                       rank);
    }
}
