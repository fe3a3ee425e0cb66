/*
 * One rank's part in a set of locks: its queue of requests, the count of critical sections, the
 * grace wait, `cohort` and the deadlock detector, above a protocol or a memory lock.
 *
 * Events come in through the functions below. Sends, accesses, timers and grants go out through the
 * host's table. The engine knows no MPI, thread, clock or allocator, so the library, the checker
 * and the simulator all run it. A host calls it from one thread at a time.
 *
 * All that changes lies in one block of the host's, and in the host's requests. Neither holds a
 * pointer, so a checker that keeps both together can copy and compare them.
 */
#pragma once

#include "algos/support/detector.h"
#include "algos/support/runner.h"
#include "engine/grace.h"
#include "engine/layout.h"

/* For the entry points of a hand-off: whatever they call by name is inlined. */
#define HOT_PATH __attribute__((hot, flatten))

typedef struct engine engine;

/* Whoever asks for a lock: a thread. Never 0. */
typedef uint64_t engine_user;

typedef enum engine_result {
    ENGINE_PENDING = -1,
    ENGINE_GRANTED,
    ENGINE_VICTIM,  /* of a deadlock */
    ENGINE_REFUSED, /* a try */
} engine_result;

typedef enum lock_mode { MODE_EXCLUSIVE, MODE_SHARED } lock_mode;

/* The host's memory. It stays in place, relative to the block, until it is entered or abandoned.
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
    LOCK_REQUESTED, /* the algorithm has a request, which may have been abandoned since */
    LOCK_RELEASING, /* a memory lock's release is not over yet */
    LOCK_GRANTED,   /* to a request whose user has not noticed yet */
    LOCK_HELD,
} lock_phase;

/* A host may read it, and may make it the first member of a larger structure. */
typedef struct engine_lock {
    ptrdiff_t first_request; /* of those that are not granted, in bytes from here; 0 if none */
    ptrdiff_t state;         /* the algorithm's, likewise */
    engine_user owner;       /* 0 if the lock is free, or only joiners are left */
    uint64_t completed; /* critical sections that this rank knows of; every message carries it */
    uint64_t sequence;  /* that count when the lock was granted */
    int32_t index;
    uint8_t phase;         /* a lock_phase */
    bool protocol_granted; /* and nobody has acted on that yet */
    bool is_stepping;      /* an access was refused, or found no change: call engine_step */
    bool was_given_away;   /* the last release told a peer, so the next request needs an answer */
    bool is_shared;        /* the algorithm's request, hold or release is a reader's */
    bool is_read;          /* the holders are readers, though the algorithm may not know */
    bool is_tried;         /* the first request is a try */
    uint8_t search;        /* for the token; this and the next are token_search.c's */
    bool has_stale_search;
    bool is_recalling;       /* a writer has the exclusive lock, and waits for readers */
    bool must_answer_recall; /* this rank has steps to make for its node's answer */
    ptrdiff_t first_joiner;  /* like first_request */
    uint64_t small_state[2]; /* where `state` lies if it fits: one cache miss less in a large set */
} engine_lock;

/* The start of the block. */
typedef struct engine_state {
    int32_t users;     /* open requests and held locks */
    int32_t unsettled; /* locks in LOCK_REQUESTED or LOCK_RELEASING */
    grace grace;
    int64_t looked_at;   /* by a reader with a permit */
    int64_t released_at; /* where an agent may stay for its node */
    bool comes_straight_back;
    engine_user watched_user; /* with a detector: the one that uses the set, while any does */
    detector detector;
} engine_state;

typedef struct engine_host {
    /* The payload is valid during the call. The message must carry `completed`. */
    void (*send)(engine *self, engine_lock *lock, int to, const message *sent, uint64_t completed);

    /* Asks for one engine_timer. It replaces the lock's earlier timer. */
    void (*set_timer)(engine *self, engine_lock *lock, int64_t delay_ns);

    /* Executes an access, or returns false with `result` untouched: always for a wait that finds no
     * change, and for any access that the host wants to put off. It comes again in engine_step. */
    bool (*access)(engine *self, const word_access *access, uint64_t *result);

    /* The algorithm broke one of its own preconditions. */
    void (*fault)(engine *self, const char *expectation);

    /* The rest is optional. */

    /* Hands at most one event that has arrived to the engine; true if there was one. With `now_ns`,
     * it lets a rank answer its peers around its own calls, and makes the grace wait possible. */
    bool (*look)(engine *self);
    int64_t (*now_ns)(engine *self);

    /* A rank has used only its own words of the window. Its peers' accesses may be waiting. */
    void (*serve_window)(engine *self);

    void (*began_stepping)(engine *self, engine_lock *lock);
    void (*answered)(engine *self, engine_request *request);  /* it is no longer pending */
    void (*joiner_left)(engine *self, engine_request *place); /* see engine_enter_joiner */
    void (*found_cycle)(engine *self, const detector_waiter *cycle, int length);
    void (*ran_protocol)(engine *self, engine_lock *lock, const outcome *done);

    /* For a lock that the engine cannot see into. The host takes it when it finds the lock in
     * LOCK_REQUESTED, and then calls engine_opaque_granted. */
    void (*release_opaque)(engine *self, engine_lock *lock);
} engine_host;

/* What a host must provide on this rank. */
typedef struct engine_needs {
    size_t block_size;   /* zeroed, and aligned to 8 bytes */
    size_t scratch_size; /* the same; engines may share it if none runs inside another's `send` */
    size_t max_payload;
    bool sends;   /* or receives */
    bool listens; /* peers send to this rank when it does not want the lock */

    /* Zeroed words for all locks; 0 if none. */
    size_t node_words; /* in a block shared by the ranks that have the same `node_leader` */
    int node_leader;
    size_t window_words; /* on every rank */
} engine_needs;

typedef struct engine_memory_env {
    memory_env env;
    engine *engine;
    size_t lock_words; /* from one lock's words to the next's */
    size_t common_at, own_at;
    int is_for; /* the lock whose words `env` leads to */
} engine_memory_env;

struct engine {
    /* A checker may set the fields that are meant for it. */
    runner runner;

    const engine_layout *layout;
    const engine_host *host;
    void *context; /* the host's */
    int rank;
    engine_needs needs;
    int64_t detector_ns; /* spent in it, by the host's clock */

    /* The engine's own. */
    const struct engine_part *part;
    engine_state *state;
    size_t lock_size;
    engine_lock *current, *last_sent_for;
    const memory_lock *memory; /* if the lock is one and no more */
    bool is_in_window, plays_protocol, runs_permits;
    uint8_t permit_bit;   /* 1 if the lowest bit of `completed` says that permits are out, else 0 */
    uint32_t most_passes; /* in this rank's cohort */
    int home_is_of;       /* the lock whose home is in the runner's env */
    engine_memory_env node, window, cohort_words, permit_words;
    _Atomic uint64_t *own_window;
    bool has_large_states;
    uintptr_t permit_states_at; /* in bytes from `state` */
    detector_env detector_env;
};

/* ---- Setting up, in this order ---- */

/* `lock_size` is that of engine_lock, or of the host's structure around it. It fills in `needs`. */
void engine_init(engine *self, const engine_layout *layout, int rank, const engine_host *host,
                 void *context, size_t lock_size);

/* Prepares a new block, and attaches it. */
void engine_format(engine *self, void *block, void *scratch);

/* The same for a block that is attached, with the algorithm's states in zeroed memory of this size,
 * which need not follow the locks. */
size_t engine_states_size(const engine *self);
void engine_format_locks(engine *self, void *states, void *scratch);

/* Optional: accesses to the node's block become C11 atomics on it, and bypass the host. */
void engine_map_node(engine *self, _Atomic uint64_t *words);

/* Optional: this rank's part of the window, if it may load from it directly, and store to a word
 * that `has_one_writer`. */
static inline void engine_map_window(engine *self, _Atomic uint64_t *words) {
    self->own_window = words;
}

/* Optional: a checker lowers it to reach what a memory lock does with large values. */
void engine_limit_swaps(engine *self, uint64_t swap_limit);

/* Starts every lock. Some algorithms send at once. */
void engine_start(engine *self);

/* Goes on with a copy of the block. */
static inline void engine_attach(engine *self, void *block) {
    self->state = block;
    self->current = NULL;
}

static inline engine_lock *engine_lock_at(const engine *self, int index) {
    return (engine_lock *)((char *)(self->state + 1) + (size_t)index * self->lock_size);
}

/* ---- What users do ---- */

typedef enum engine_refusal {
    ENGINE_ACCEPTED,
    ENGINE_ALREADY_HELD, /* or asked for, by this user */
    ENGINE_DETECTOR_BUSY /* it follows one request and one user at a time */
} engine_refusal;

/* Queues a request, which may be granted at once. `may_wait` allows the grace wait first. */
engine_refusal engine_ask(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode, bool may_wait);

/* Optional, before a shared engine_ask: a short cut past that and engine_enter, for a host that
 * maps its words. True if `user` now holds the lock, by a permit. */
bool engine_read_at_once(engine *self, engine_lock *lock, engine_user user);

/* As engine_ask, for a try, if the layout `can_try`. It is granted or refused without waiting for
 * any holder. */
engine_refusal engine_try(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode);

/* Ends the lock's granted request: `user` holds it, with the number in `sequence`. */
void engine_enter(engine *self, engine_lock *lock, engine_user user);

/* The same for a request that `is_joiner`. It moves to `place`, which may be where it is. */
void engine_enter_joiner(engine *self, engine_request *request, engine_request *place,
                         engine_user user);

/* Ends any other request, or a granted one without entering. The lock is passed on in its turn.
 * As after engine_release, the lock may then be in LOCK_RELEASING. */
void engine_abandon(engine *self, engine_request *request);

/* The owner's release, in either mode. `was_used` counts an exclusive section. If the lock is then
 * in LOCK_RELEASING and the rank has no progress thread, the host must step it until it is not. */
void engine_release(engine *self, engine_lock *lock, bool was_used);
void engine_release_joiner(engine *self, engine_request *joiner);

/* Ends every request and releases every lock, for a set that is about to be torn down. */
void engine_give_up_all(engine *self);

static inline bool engine_is_another_users(const engine *self, engine_user user) {
    return self->layout->detects_deadlock && self->state->users &&
           self->state->watched_user != user;
}

/* ---- What happens to a rank ---- */

void engine_receive(engine *self, engine_lock *lock, const message *received, uint64_t completed);
void engine_timer(engine *self, engine_lock *lock);
void engine_opaque_granted(engine *self, engine_lock *lock);

/* Tries a stepping lock's access again. True if its phase has changed, or it has stopped stepping.
 */
bool engine_step(engine *self, engine_lock *lock);

/* The same, but waits on the mapped block may take so many `looks`. It leaves those not taken. */
static inline bool engine_step_patiently(engine *self, engine_lock *lock, int *looks) {
    self->node.env.patience = *looks;
    bool happened = engine_step(self, lock);
    *looks = self->node.env.patience;
    self->node.env.patience = 0;
    return happened;
}

/* Looks until nothing more has arrived; bounded, since some algorithms never fall silent. */
void engine_answer_peers(engine *self);

/* ---- Looking inside ---- */

/* The exclusive sections that this rank knows of. */
static inline uint64_t engine_count(const engine *self, const engine_lock *lock) {
    return lock->completed >> self->permit_bit;
}

/* How often this rank has asked again after it had left a queue, and found that its turn had
 * passed. */
static inline uint32_t engine_places_lost(const engine *self) {
    return self->node.env.places_lost + self->window.env.places_lost;
}

/* For a set that goes on where another ended. */
static inline void engine_learn_count(const engine *self, engine_lock *lock, uint64_t count) {
    if (count > engine_count(self, lock))
        lock->completed = count << self->permit_bit;
}

static inline engine_request *engine_request_at(const engine_lock *lock, ptrdiff_t link) {
    return link ? (engine_request *)((uintptr_t)lock + (uintptr_t)link) : NULL; // NOLINT
}

static inline engine_request *engine_next_request(const engine_lock *lock,
                                                  const engine_request *after) {
    return engine_request_at(lock, after ? after->next : lock->first_request);
}

static inline bool engine_wants_to_share(const engine *self, const engine_request *request) {
    return request->mode == MODE_SHARED && self->layout->readers_overlap;
}

/* Whether the algorithm's grant would go to a user. An abandoned request is adopted only by one
 * that would have asked the algorithm the same. */
static inline bool engine_is_wanted(const engine *self, const engine_lock *lock) {
    return lock->first_request &&
           engine_wants_to_share(self, engine_next_request(lock, NULL)) == lock->is_shared;
}

/* The joiner that is `user`, or NULL. */
static inline engine_request *engine_joiner_of(const engine_lock *lock, engine_user user) {
    engine_request *each = engine_request_at(lock, lock->first_joiner);
    while (each && each->user != user)
        each = engine_next_request(lock, each);
    return each;
}

/* The protocol's state, for the descriptor's functions, whose `env` is then self->runner.env. NULL
 * on a rank that is no participant. */
void *engine_protocol_state(engine *self, engine_lock *lock);
