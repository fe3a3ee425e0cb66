#include "check/properties/sharing.h"

/* One that has waited so long that every message about it has arrived. */
static int long_waiting_writer(const subject *tested, const world *now) {
    int writer = NOBODY;
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        const engine_lock *lock = first_lock_in(tested, now, rank);
        if (rank_in(now, rank)->timers)
            return NOBODY;
        if (lock->phase == LOCK_REQUESTED && !lock->is_shared)
            writer = rank;
    }
    return world_has_mail(now) ? NOBODY : writer;
}

void sharing_check_joiner(const subject *tested, world *now, int rank) {
    if (first_lock_in(tested, now, rank)->owner || !subject_is_bare_protocol(tested) ||
        !subject_keeps_all_promises(tested))
        return;
    int writer = long_waiting_writer(tested, now);
    if (writer != NOBODY)
        world_fail(now, "starvation",
                   "the threads of rank %d read in relays while rank %d waits to write", rank,
                   writer);
}

int sharing_readers_inside(const subject *tested, const world *now) {
    int count = 0;
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        const user *all = rank_in(now, rank)->users;
        for (const user *each = all; each < all + tested->plan.threads; each++)
            count += each->held && each->is_reader;
    }
    return count;
}

int sharing_readers_promised(const subject *tested) {
    const check_plan *plan = &tested->plan;
    int64_t users = plan->requesters * plan->threads;
    int64_t readers = plan->shared < users ? plan->shared : users;
    return tested->layout.readers_overlap && readers > 1 && !plan->schedules ? (int)readers : 0;
}
