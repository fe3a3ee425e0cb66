/* The memory of a rank's posts (engine/drive/posts.h), and when they are sent. All of it runs under
 * the guard. */
#pragma once

#include "engine/drive/posts.h"
#include "lock/set/set.h"

typedef struct batch {
    post_batch core;
    dmutex *lock;
    unsigned char *bytes;
    size_t capacity;
    uint64_t number; /* rises with the time of its oldest post */
    struct batch *next, *next_granted;
    bool is_granted;
} batch;

/* False if there is no room. The caller then runs the operation itself, which slows it down. */
bool batches_add(dmutex *lock, int operation, const void *argument, size_t size);

/* Sends the batches with a number below `end`, and frees those that have run. True if some of them
 * still wait. */
bool batches_send(dmutex_set *set, uint64_t end);

/* For whoever serves the set: sends those that were there the last time too. A fast poster fills
 * and runs its batch before that. */
void batches_send_old(dmutex_set *set);

/* From within the engine. */
void batches_note_grant(engine *from, engine_lock *core);

void batches_deliver_all(dmutex_set *set);

/* After calls of the engine that may have granted a courier. */
static inline void batches_deliver(dmutex_set *set) {
    if (__builtin_expect(set->posting.first_granted != NULL, false))
        batches_deliver_all(set);
}

/* Whether the program holds a lock, or has an open request. Couriers do not count. */
bool set_is_in_use(const dmutex_set *set);

/* Ends the program's requests and holds. The batches stay, and must be sent again. */
void set_give_up_all(dmutex_set *set);

void batches_drop(dmutex_set *set);
