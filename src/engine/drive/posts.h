/*
 * Operations that were posted to a lock and have not run yet. A rank keeps them in one batch for
 * each lock, and the next of its threads to get that lock exclusively runs them first.
 *
 * So that somebody does, the batch can be *sent*: a request of its own, the courier, joins the
 * rank's queue. Later requests wait behind that, which keeps each thread's order.
 */
#pragma once

#include "engine/drive/drive.h"

/* Starts zeroed. It stays in place while it is sent; its bytes may move. */
struct post_batch {
    engine_request courier; /* all zero unless it is sent */
    size_t used;            /* of its bytes, which are aligned for any type */
};

typedef struct post_header {
    uint32_t size;
    int32_t operation;
} post_header;

#define COURIER NO_THREAD

static inline bool posts_are_sent(const post_batch *batch) {
    return batch->courier.user;
}

/* A small argument cannot need more alignment than its header has. */
static inline size_t post_argument_at(size_t header_at, size_t size) {
    size_t at = header_at + sizeof(post_header);
    return size <= sizeof(post_header) ? at : at + at % _Alignof(max_align_t);
}

/* The bytes that the batch has with one more post. */
static inline size_t posts_size_with(const post_batch *batch, size_t size) {
    return post_argument_at(batch->used, size) + round_up_8(size);
}

/* For a user that neither holds the lock nor has asked for it. */
void posts_add(engine_lock *lock, post_batch *batch, unsigned char *bytes, int operation,
               const void *argument, size_t size);

/* Unless the batch is empty or sent. */
void posts_send(engine *self, engine_lock *lock);

/* The host calls it once the courier is granted, outside the engine: runs the batch and releases.
 */
void posts_deliver(engine *self, engine_lock *lock);

/* For an exclusive holder. Each operation that writes counts as a section. */
void posts_run(engine *self, engine_lock *lock);
