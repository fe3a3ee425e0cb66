/*
 * MPI's one-sided operations, each with its flush: the origin waits until the answer is back.
 *
 * In hardware, the origin's own CPU makes the access within a node, and the target's network card
 * between nodes. In software the operation is a message, which the target answers only while it is
 * inside MPI. A store of that kind becomes visible when the answer is back, which is the latest
 * that MPI allows.
 */
#pragma once

#include "algos/support/words.h"
#include "sim/world.h"

typedef struct remote_operation {
    process *origin;
    int target;
    bool is_message;

    /* Runs at the target, on the CPU that executes the operation; on none if a card does. It leads
     * to one_sided_answer, at once or later. */
    void (*arrive)(struct remote_operation *self, process *executor);

    const word_access *access;      /* NULL for a get or a put */
    uint32_t bytes_out, bytes_back; /* beyond the single word that its cost includes */
    bool is_late_store, is_answered;
    bool is_done; /* with `seen`, the outcome of the access */
    uint64_t seen;
} remote_operation;

/* Returns when the answer has reached the origin, which is inside MPI meanwhile. */
void one_sided_run(remote_operation *self);

/* For `arrive`. The first makes the access, at the executor's price. */
void one_sided_touch(remote_operation *self, process *executor);
void one_sided_answer(remote_operation *self, process *executor);

/* An atomic on a word of a window. False, with `result` untouched, if a wait found no change. */
bool one_sided_atomic(process *self, const word_access *access, uint64_t *result);

/* Spends the time of a get or a put of bytes that the caller keeps. */
void one_sided_transfer(process *self, int target, uint32_t bytes_out, uint32_t bytes_back);
