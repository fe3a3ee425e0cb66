#include "check/properties/entry.h"

static void fail_beside(const subject *tested, world *now, int rank, int lock, int other) {
    if (subject_is_set(tested))
        world_fail(now, "exclusion", "rank %d gets lock %d, which rank %d holds", rank, lock,
                   other);
    else if (other == rank)
        world_fail(now, "exclusion", "two threads of rank %d are inside", rank);
    else
        world_fail(now, "exclusion", "rank %d enters while rank %d is inside", rank, other);
}

/* Several holders must each be another participant of the protocol. */
static void check_exclusion(const subject *tested, world *now, int rank, int lock, bool is_reader) {
    const engine_layout *layout = &tested->layout;
    int others = 0;
    for (int other = 0; other < layout->ranks; other++) {
        for (int thread = 0; thread < tested->plan.threads; thread++) {
            const user *inside = &rank_in(now, other)->users[thread];
            if (!(inside->held >> lock & 1) ||
                (is_reader && inside->is_reader && layout->readers_overlap))
                continue;
            others++;
            if (tested->holders == 1 ||
                layout_participant_of(layout, other) == layout_participant_of(layout, rank))
                fail_beside(tested, now, rank, lock, other);
        }
    }
    if (others >= tested->holders)
        world_fail(now, "exclusion",
                   "rank %d enters while %d others are inside; the limit is %d in all", rank,
                   others, tested->holders);
}

void entry_check(const subject *tested, world *now, int rank, const engine_lock *lock,
                 bool is_reader) {
    check_exclusion(tested, now, rank, lock->index, is_reader);
    entry_check_sequence(tested, now, rank, lock);
}

void entry_check_sequence(const subject *tested, world *now, int rank, const engine_lock *lock) {
    uint32_t completed = ledger_in(now)->counts[lock->index];
    if (tested->properties & PROPERTY_SEQUENCE && lock->sequence != completed)
        world_fail(now, "sequence",
                   "rank %d enters with sequence number %" PRIu64 " instead of %" PRIu32, rank,
                   lock->sequence, completed);
}

void entry_check_alone(const subject *tested, world *now, int rank, const engine_lock *lock) {
    for (int other = 0; other < tested->layout.ranks; other++)
        for (int thread = 0; thread < tested->plan.threads; thread++)
            if (rank_in(now, other)->users[thread].held >> lock->index & 1 &&
                (other != rank || lock->owner != (engine_user)thread + 1))
                world_fail(now, "exclusion", "rank %d runs a post while rank %d is inside", rank,
                           other);
}
