/* One lock on one rank, and the requests that queue for it. Neither holds a pointer, so a checker
 * that keeps both together can copy and compare them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Whoever asks for a lock: a thread. Never 0. */
typedef uint64_t engine_user;

/* The user of a request for which no thread waits, so that the host is told of its answer. */
#define NO_THREAD ((engine_user)1 << 63)

typedef enum engine_result {
    ENGINE_PENDING = -1,
    ENGINE_GRANTED,
    ENGINE_VICTIM,  /* of a deadlock */
    ENGINE_REFUSED, /* a try */
} engine_result;

typedef enum lock_mode { MODE_EXCLUSIVE, MODE_SHARED } lock_mode;

/* The host's memory. It stays in place, relative to the lock, until it is entered or abandoned.
 * A *joiner* is a reader that is let in beside the lock's owner, another thread of this rank. Its
 * request is the record of its hold, and lasts until its release. */
typedef struct engine_request {
    ptrdiff_t next; /* in bytes from the lock; 0 at the end of the queue */
    engine_user user;
    int32_t lock;
    int8_t result; /* an engine_result */
    uint8_t mode;  /* a lock_mode */
    bool is_joiner;
    bool has_entered; /* of a joiner */
} engine_request;

typedef enum lock_phase {
    LOCK_IDLE,
    LOCK_REQUESTED, /* the layers have a request, which may have been abandoned since */
    LOCK_RELEASING, /* their release is not over yet */
    LOCK_GRANTED,   /* to a request whose user has not noticed yet */
    LOCK_HELD,
} lock_phase;

/* Zeroed but for its index until it is first used. A host may read it, and may make it the first
 * member of a larger structure. */
typedef struct engine_lock {
    ptrdiff_t first_request; /* of those that are not granted, in bytes from here; 0 if none */
    ptrdiff_t first_joiner;  /* likewise */
    ptrdiff_t state;         /* the layers', likewise */
    engine_user owner;       /* 0 if the lock is free, or only joiners are left */
    uint64_t completed;      /* see engine_count; every message and baton carries it */
    uint64_t sequence;       /* the count when the lock was granted */
    int32_t index;
    uint32_t slot; /* where its words lie in the node's block */

    uint8_t phase;      /* a lock_phase */
    uint8_t chores;     /* a bit for each layer that has work of its own */
    bool is_stepping;   /* an access was refused, or found no change: call engine_step */
    bool is_shared;     /* the layers' request, hold or release is a reader's */
    bool is_read;       /* the holders are readers, though the layers may not know */
    bool is_tried;      /* the first request is a try */
    bool is_held_below; /* the top layer has the lock below it, and waits for more */
    bool is_asked;      /* the algorithm has a request */
    bool is_granted;    /* it has granted that, and no layer has acted on it yet */

    /* For drive/. */
    bool was_given_away; /* the last release told a peer, so the next request needs an answer */
    bool has_posts;
} engine_lock;

static inline engine_request *engine_request_at(const engine_lock *lock, ptrdiff_t link) {
    return link ? (engine_request *)((uintptr_t)lock + (uintptr_t)link) : NULL; // NOLINT
}

static inline engine_request *engine_next_request(const engine_lock *lock,
                                                  const engine_request *after) {
    return engine_request_at(lock, after ? after->next : lock->first_request);
}

static inline engine_request *engine_find_user(const engine_lock *lock, ptrdiff_t first,
                                               engine_user user) {
    engine_request *each = engine_request_at(lock, first);
    while (each && each->user != user)
        each = engine_next_request(lock, each);
    return each;
}

/* The joiner that is `user`, or NULL. */
static inline engine_request *engine_joiner_of(const engine_lock *lock, engine_user user) {
    return engine_find_user(lock, lock->first_joiner, user);
}

/* Whether `user` holds the lock or has asked for it. */
static inline bool engine_knows_user(const engine_lock *lock, engine_user user) {
    return lock->owner == user || engine_joiner_of(lock, user) ||
           engine_find_user(lock, lock->first_request, user);
}

static inline void *engine_state_of(const engine_lock *lock) {
    return (void *)((uintptr_t)lock + (uintptr_t)lock->state); // NOLINT
}
