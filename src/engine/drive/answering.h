/* How a rank answers its peers around its own calls, so that they need not wait for its progress
 * thread. Private to this folder. */
#pragma once

#include "engine/drive/drive.h"

/* The functions below need it to be true. */
static inline bool can_answer_peers(engine *self) {
    return self->needs.listens && self->notes;
}

/* So that a cached token goes to those who have asked for it. `may_wait` allows the grace wait. */
void answer_before_asking(engine *self, engine_lock *lock, bool may_wait);

/* `sequence` is that of the section which has ended. */
void answer_after_release(engine *self, engine_lock *lock, uint64_t sequence);

/* The same for a reader with a permit, which looks only now and then. */
void answer_after_read(engine *self, engine_lock *lock);
