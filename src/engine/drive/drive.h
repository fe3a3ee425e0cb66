/*
 * What a call of the program's does: ask, wait, enter or abandon, and release, with answers to
 * peers in between. The library, the checker and the simulator all go through it.
 *
 * It lies above the engine, so it may have the host hand events to the engine. A host sets the
 * engine's `drive` and `notes` after engine_init.
 */
#pragma once

#include "engine/drive/grace.h"
#include "engine/layers/layout.h"

typedef struct post_batch post_batch; /* see posts.h */

typedef struct drive_host {
    /* Hands at most one event that has arrived to the engine; true if there was one. */
    bool (*look)(engine *self);

    /* For a set with posts. `run` calls the operation on the record, and says whether it writes. */
    post_batch *(*batch_of)(engine *self, engine_lock *lock, unsigned char **bytes);
    bool (*run)(engine *self, engine_lock *lock, int operation, const void *argument, size_t size);
} drive_host;

/* What a rank remembers between its calls. It starts zeroed, and holds no pointer. Without
 * them, a rank answers no peers around its own calls. */
typedef struct drive_notes {
    grace grace;
    int64_t looked_at;   /* by a reader with a permit */
    int64_t released_at; /* where an agent may stay for its node */
    bool comes_straight_back;
} drive_notes;

typedef enum asking {
    ASK_TO_BLOCK, /* the caller has no limit, so it may first wait briefly for a peer */
    ASK_AT_ONCE,
    ASK_AS_TRY,
} asking;

/* The fast path, before a shared drive_ask. True if `user` now holds the lock. */
bool drive_read_at_once(engine *self, engine_lock *lock, engine_user user);

engine_refusal drive_ask(engine *self, engine_lock *lock, engine_request *request, engine_user user,
                         lock_mode mode, asking how);

/* One turn of a host's wait for the lock. False ends the wait: `limit` is the caller's. */
typedef bool waiting_turn(engine *self, engine_lock *lock, void *limit);

/* Until the request is answered, or the host ends the wait. A checker runs others meanwhile. */
static inline void drive_await(engine *self, engine_lock *lock, const engine_request *request,
                               waiting_turn *wait, void *limit) {
    while (request->result == ENGINE_PENDING && wait(self, lock, limit))
        continue;
}

/* Ends a request. If it is granted, `user` enters and the result is true; a joiner moves to
 * `place`. Any other is abandoned. */
bool drive_finish(engine *self, engine_lock *lock, engine_request *request, engine_user user,
                  engine_request *place);

/* Ends a request without entering, even one that is granted. */
void drive_abandon(engine *self, engine_lock *lock, engine_request *request);

/* `joiner` is the user's place if it reads as one, else NULL. As after drive_abandon, the lock may
 * then be in LOCK_RELEASING: see engine_release. */
void drive_release(engine *self, engine_lock *lock, engine_request *joiner, bool was_used);

/* Looks until nothing more has arrived; bounded, since some algorithms never fall silent. */
void drive_answer_peers(engine *self);
