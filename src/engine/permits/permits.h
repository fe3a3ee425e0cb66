/*
 * Shared mode in `auto`: permits to read, above any exclusive part.
 *
 * A reader raises a flag in a cache line of its own, and is inside if its permit is still there.
 * Without one it queues for the exclusive lock, issues the permit, and passes the lock on. A writer
 * takes the exclusive lock, recalls the permits, and waits until every flag is down. So both wait
 * in one fair queue, and only the holder of the exclusive lock issues or recalls.
 *
 * That permits are out is the lowest bit of the count, which travels with the exclusive lock
 * anyway: a writer that follows a writer does nothing more than test it. The bit is cleared only by
 * a write that is counted. A recall that is given up therefore leaves the next writer to recall
 * again.
 */
#pragma once

#include "engine/part.h"

/* Keeps the path of a writer that meets no permit short. */
#define OUT_OF_LINE __attribute__((noinline))

static inline bool permits_are_out(const engine *self, const engine_lock *lock) {
    return lock->completed & self->permit_bit;
}

/* ---- words.c ---- */

/* After the part's own `init`. Returns the bytes that each lock needs at `permit_states_at`, which
 * stay untouched until it has a reader. */
size_t permits_init(engine *self);

/* A token carries the record of who has permits. */
OUT_OF_LINE void permits_note_token(engine *self, engine_lock *lock, const message *received);

/* For a cohort's agent: steps that move that record between the token and the node's words. */
bool permits_take_from_token(engine *self, engine_lock *lock);
bool permits_put_on_token(engine *self, engine_lock *lock);

/* ---- reading.c, in place of the part's functions ---- */

OUT_OF_LINE acquisition permits_acquire_shared(engine *self, engine_lock *lock);
OUT_OF_LINE bool permits_release_shared(engine *self, engine_lock *lock);
OUT_OF_LINE bool permits_admit_readers(engine *self, engine_lock *lock);

/* For flag.h. */
OUT_OF_LINE void permits_tell_leader(engine *self, engine_lock *lock);

/* ---- recall.c ---- */

/* For a writer that has the exclusive lock while permits are out. The lock `is_recalling` for as
 * long as this must be called again. */
OUT_OF_LINE acquisition permits_recall(engine *self, engine_lock *lock);

OUT_OF_LINE void permits_receive(engine *self, engine_lock *lock, const message *received);

OUT_OF_LINE void permits_answer_recall(engine *self, engine_lock *lock);

/* After every event. */
static inline void permits_attend(engine *self, engine_lock *lock) {
    if (lock->must_answer_recall)
        permits_answer_recall(self, lock);
}
