/* What holders are promised across a crash: sequence numbers that never go back, and word of a
 * writer that died inside. */
#include "check/properties/properties.h"

static bool is_numbered(const world *now) {
    return record_in(now, now->rank)->holders == 1;
}

/* As the library would tell it. While a rank is being reseated, its users' lock is set aside. */
static uint64_t sequence_held(const world *now) {
    return recovery_sequence(record_in(now, now->rank),
                             now->own->fate >= FATE_RESTARTED
                                 ? &recovery_in(now, now->rank)->seat.before
                                 : lock_in(now, now->rank, 0));
}

/* A joiner shares the hold, and the number, of a reader that may have been inside all along. */
void fencing_enter(world *now, const user *holder) {
    const ledger *known = ledger_in(now);
    if (is_numbered(now) && !holder->request.is_joiner && sequence_held(now) < known->lowest)
        world_blame(now, "fencing",
                    "enters with sequence number %" PRIu64 ", but %" PRIu64 " has been used",
                    sequence_held(now), known->lowest - 1);
    if (known->is_half_written &&
        !recovery_owner_died(now->host, record_in(now, now->rank), lock_in(now, now->rank, 0)))
        world_blame(now, "owner-died", "enters, and is not told that a writer died inside");
}

void fencing_leave(world *now, const user *holder) {
    if (holder->is_reader)
        return;
    ledger *known = edit_ledger(now);
    if (is_numbered(now))
        known->lowest = MAX(known->lowest, sequence_held(now) + 1);
    /* Of several holders, one that was inside already may never have asked. */
    if (is_numbered(now) || !holder->is_old_holder)
        known->is_half_written = false;
}

void fencing_die_inside(world *now, const user *holder) {
    ledger *known = edit_ledger(now);
    if (is_numbered(now))
        known->lowest_after_recovery = MAX(known->lowest_after_recovery, sequence_held(now) + 1);
    known->writer_died |= !holder->is_reader;
}

void fencing_recover(world *now) {
    ledger *known = edit_ledger(now);
    known->lowest = MAX(known->lowest, known->lowest_after_recovery);
    known->is_half_written |= known->writer_died;
    known->lowest_after_recovery = 0;
    known->writer_died = false;
}
