/* The calls that take and give up the locks of a set, in the library's order of steps. */
#pragma once

#include "engine/engine.h"
#include "sim/process.h"
#include "workload/tally.h"

/* Each rank calls it first. */
void locking_start(process *self);

/* False if the deadline, which may be NEVER, has passed, or if the rank is the victim of a
 * deadlock. Only the latter sets `cycle_closed_at`. */
bool locking_acquire(process *self, int lock, lock_mode mode, int64_t deadline,
                     int64_t *cycle_closed_at);
bool locking_readers_overlap(const world *all);

/* For the holder. */
uint64_t locking_sequence(const process *self, int lock);
void locking_release(process *self, int lock);

/* For the holder: the bytes that the lock guards. The rank owes the time to reach them. */
void *locking_data(process *self, int lock, bool writes);

/* False if the caller must run the operation itself; see posting_add. */
bool locking_post(process *self, int lock, const void *argument, size_t size);

/* Until the rank's posts have run. */
void locking_flush(process *self);

/* The phase's messages where the driver would count them, and what the row must say of a model. */
void locking_describe(const world *all, const tally *total, uint64_t entries, row *out);
