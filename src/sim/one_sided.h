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
#include "sim/process.h"

/* What a get or a put carries beyond the single word that its cost includes. */
typedef struct transfer_bytes {
    uint32_t out, back;
} transfer_bytes;

typedef struct remote_operation {
    process *origin;
    int target;
    bool is_message;

    /* Runs at the target, on the CPU that executes the operation; on none if a card does. It leads
     * to one_sided_answer, at once or later. */
    void (*arrive)(struct remote_operation *self, process *executor);
    /* Optional, for a message: runs when the answer reaches the origin, before that pays for it. */
    void (*complete)(struct remote_operation *self);
    bool is_transfer; /* a get or a put */
    bool is_answered;
    transfer_bytes bytes;
} remote_operation;

/* Returns when the answer has reached the origin, which is inside MPI meanwhile. */
void one_sided_run(remote_operation *self);
void one_sided_answer(remote_operation *self, process *executor);

/* For `arrive`: an access to a word of the target, at the executor's price. */
bool one_sided_touch(const remote_operation *self, process *executor, const word_access *access,
                     uint64_t *result);

/* An atomic on a word of a window. False, with `result` untouched, if a wait found no change. */
bool one_sided_atomic(process *self, const word_access *access, uint64_t *result);

/* Spends the time of a get or a put of bytes that the caller keeps. */
void one_sided_transfer(process *self, int target, transfer_bytes bytes);

/* Handles one packet of a peer's operation, or an answer. False if none had arrived. */
bool one_sided_serve(process *self);
