#include "check/properties/fencing.h"

#include <inttypes.h>

static void raise_to(uint64_t *bound, uint64_t value) {
    *bound = value > *bound ? value : *bound;
}

/* A joiner shares the hold, and the number, of a reader that may have been inside all along. */
void fencing_enter(const fencing *self, world *now, int rank, const holding *entry) {
    if (entry->is_numbered && !entry->is_joiner && entry->sequence < self->lowest)
        world_fail(now, "fencing",
                   "rank %d enters with sequence number %" PRIu64 ", but %" PRIu64 " has been used",
                   rank, entry->sequence, self->lowest - 1);
    if (self->is_half_written && !entry->owner_died)
        world_fail(now, "owner-died", "rank %d enters, and is not told that a writer died inside",
                   rank);
}

void fencing_leave(fencing *self, const holding *held, bool came_after_recovery) {
    if (held->is_reader)
        return;
    if (held->is_numbered)
        raise_to(&self->lowest, held->sequence + 1);
    /* Of several holders, one that was inside already may never have asked. */
    if (held->is_numbered || came_after_recovery)
        self->is_half_written = false;
}

void fencing_die_inside(fencing *self, const holding *held) {
    if (held->is_numbered)
        raise_to(&self->lowest_after_recovery, held->sequence + 1);
    self->writer_died |= !held->is_reader;
}

void fencing_recover(fencing *self) {
    raise_to(&self->lowest, self->lowest_after_recovery);
    self->is_half_written |= self->writer_died;
    self->lowest_after_recovery = 0;
    self->writer_died = false;
}
