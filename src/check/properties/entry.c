/* Who may be inside together, and with which sequence number. */
#include "check/properties/properties.h"

static void fail_beside(world *now, int lock, int other) {
    if (subject_is_set(now->tested))
        world_blame(now, "exclusion", "gets lock %d, which rank %d holds", lock, other);
    else if (other == now->rank)
        world_fail(now, "exclusion", "two threads of rank %d are inside", other);
    else
        world_blame(now, "exclusion", "enters while rank %d is inside", other);
}

/* Several holders must each be another participant of the protocol. */
void entry_check(world *now, const user *actor, const engine_lock *lock) {
    const engine_layout *layout = &now->tested->layout;
    int holders = now->tested->holders;
    int others = 0;
    for (int other = 0; other < layout->ranks; other++) {
        for (int thread = 0; thread < now->tested->plan.threads; thread++) {
            const user *inside = &rank_in(now, other)->users[thread];
            if (!(inside->held & bit_of(lock->index)) ||
                (actor->is_reader && inside->is_reader && layout->readers_overlap))
                continue;
            others++;
            if (holders == 1 ||
                layout_participant_of(layout, other) == layout_participant_of(layout, now->rank))
                fail_beside(now, lock->index, other);
        }
    }
    if (others >= holders)
        world_blame(now, "exclusion", "enters while %d others are inside; the limit is %d in all",
                    others, holders);
    entry_check_sequence(now, lock);
}

void entry_check_sequence(world *now, const engine_lock *lock) {
    uint32_t completed = ledger_in(now)->counts[lock->index];
    if (is_checked(now, PROPERTY_SEQUENCE) && lock->sequence != completed)
        world_blame(now, "sequence", "enters with sequence number %" PRIu64 " instead of %" PRIu32,
                    lock->sequence, completed);
}

void entry_check_alone(world *now, const engine_lock *lock) {
    for (int other = 0; other < ranks_in(now); other++)
        for (int thread = 0; thread < now->tested->plan.threads; thread++)
            if (rank_in(now, other)->users[thread].held & bit_of(lock->index) &&
                (other != now->rank || lock->owner != (engine_user)thread + 1))
                world_blame(now, "exclusion", "runs a post while rank %d is inside", other);
}

void entry_count_readers(world *now) {
    int count = 0;
    for (int rank = 0; rank < ranks_in(now); rank++) {
        const user *all = rank_in(now, rank)->users;
        for (const user *each = all; each < all + now->tested->plan.threads; each++)
            count += each->held && each->is_reader;
    }
    now->tested->most_readers = MAX(now->tested->most_readers, count);
}
