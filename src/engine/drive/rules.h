/* What the library does, and the simulator must therefore charge for. */
#pragma once

#include "engine/compose/catalog.h"
#include "engine/layers/layout.h"

/* Whether posts wait in batches. A batch waits for its lock beside the rank's other requests, and a
 * thread must be able to run it while the rank computes. */
static inline bool layout_batches_posts(const engine_layout *self) {
    return self->choice->data_size && self->choice->kind.abilities & LOCK_EVENT_DRIVEN &&
           !self->facts.lacks_thread && !self->detects_deadlock && !self->atomics_wait;
}

/* A full batch runs for about as long as a hand-off over TCP takes, so a larger one gains little
 * and keeps others waiting. The other two limits are a rank's, for one set. */
enum { MOST_BATCH_BYTES = 1 << 15, MOST_POSTED_BYTES = 1 << 22, MOST_BATCHES = 1024 };

/* The memory that a batch of so many bytes takes. */
static inline size_t batch_capacity_for(size_t bytes) {
    size_t capacity = 64;
    while (capacity < bytes)
        capacity *= 2;
    return capacity;
}

/* Where atomics wait for their target, a record moves to and from a window in pieces, one at a
 * time. Open MPI 4.1's pt2pt hangs on an accumulate from 8 KiB in an epoch with one target. */
enum { TRANSFER_PIECE = 4096 };

/* Somebody must answer peers, pass on what an abandoned request is granted, and run posts. */
static inline bool layout_needs_thread(const engine_layout *self, progress_mode progress) {
    return progress != PROGRESS_NONE && (self->choice->protocol || layout_batches_posts(self));
}

/* For a word of the rank's own window that has the value `present`. A rank loads it directly, but
 * stores through MPI: a peer's emulated atomic may still be writing after its value has become
 * visible, and would undo a plain store. */
static inline bool own_access_needs_mpi(const word_access *access, uint64_t present) {
    return access->kind >= ACCESS_SWAP ||
           (access_writes(access->kind) && present != access->operand);
}
