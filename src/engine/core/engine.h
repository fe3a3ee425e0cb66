/*
 * One rank's part in a set of locks: a queue of requests for each lock, above a stack of layers
 * (layer.h) that ends in an algorithm.
 *
 * Events come in through the functions below. Sends, accesses, timers and grants go out through the
 * host's table, which must not call the engine back. The engine knows no MPI, thread, clock or
 * allocator, so the library, the checker and the simulator all run it. A host calls it from one
 * thread at a time.
 *
 * All that changes lies in the host's memory: an engine_state, the locks and their states, and the
 * requests.
 */
#pragma once

#include "algos/memory_lock.h"
#include "algos/support/runner.h"
#include "engine/core/lock.h"

/* For the entry points of a hand-off: whatever they call by name is inlined. */
#define HOT_PATH __attribute__((hot, flatten))

#define RARELY(condition) __builtin_expect(!!(condition), false)

enum { ENGINE_MESSAGE_TYPES = 16, MOST_LAYERS = 8 };

typedef struct engine engine;
typedef struct layer layer;
typedef struct engine_layout engine_layout; /* for the layers; see layers/layout.h */

typedef enum acquisition {
    STILL_WAITING,
    ACQUIRED,
    WITHDRAWN,
    PARTLY_WITHDRAWN, /* the rest is for `release`, which a host steps to its end */
} acquisition;

typedef acquisition layer_acquire(layer *self, engine_lock *lock);
typedef bool layer_call(layer *self, engine_lock *lock);

/* What belongs to the whole set. Starts zeroed. */
typedef struct engine_state {
    int32_t users;     /* open requests and held locks */
    int32_t unsettled; /* locks in LOCK_REQUESTED or LOCK_RELEASING */
    uint64_t of_top_layer[8];
} engine_state;

/* Bytes that go to or come from a rank's part of the window. */
typedef struct window_transfer {
    int rank;
    size_t offset; /* in words */
    void *bytes;
    size_t size;
    bool is_put;
} window_transfer;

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

    /* NULL for a lock that was never used. */
    engine_lock *(*find_lock)(const engine *self, int index);

    /* The rest is optional. */

    int64_t (*now_ns)(engine *self);

    /* As `access`, for bytes that the lock guards. A put is complete when it returns true. */
    bool (*transfer)(engine *self, engine_lock *lock, const window_transfer *moved);

    /* Bytes that the lock guards in a node's block that is not mapped. `offset` is in words. */
    void *(*node_bytes)(engine *self, size_t offset);

    /* A rank has used only its own words of the window. Its peers' accesses may be waiting. */
    void (*serve_window)(engine *self);

    /* The access that the host has put off will not come again. An equal one is a new one. */
    void (*forget_access)(engine *self, engine_lock *lock);

    void (*began_stepping)(engine *self, engine_lock *lock);
    void (*answered)(engine *self, engine_lock *lock);        /* the request of NO_THREAD */
    void (*joiner_left)(engine *self, engine_request *place); /* see engine_enter_joiner */
    void (*made_victim)(engine *self, const message *evidence);
    void (*ran_protocol)(engine *self, engine_lock *lock, const outcome *done);

    /* For a lock that the engine cannot see into. The host takes it when it finds the lock in
     * LOCK_REQUESTED, and then calls engine_opaque_granted. */
    void (*release_opaque)(engine *self, engine_lock *lock);
} engine_host;

/* What a host must provide on this rank. */
typedef struct engine_needs {
    size_t scratch_size; /* aligned to 8 bytes; engines may share it unless one runs in a `send` */
    size_t max_payload;
    bool sends;   /* or receives */
    bool listens; /* peers send to this rank when it does not want the lock */

    /* Zeroed words in a block that the ranks with the same `node_leader` share; 0 if none. The
     * block is a row of tiles, each with the words of 2^tile_shift slots. */
    size_t tile_words, node_words;
    int tile_shift;
    int node_leader;

    /* Zeroed words in this rank's part of a window; 0 if none. They begin with `window_stride`
     * words for each lock: its common words, and then this rank's own. */
    size_t window_words, window_stride;
    size_t window_common, window_own;
} engine_needs;

/* It must not move. */
struct engine {
    const engine_layout *layout;
    const engine_host *host;
    void *context; /* the host's */
    int rank, locks;
    engine_needs needs;

    /* The protocol's, on a rank that plays one. */
    runner runner;
    bool plays_protocol;
    engine_lock *current; /* whose handler runs */

    /* For drive/. */
    const struct drive_host *drive;
    struct drive_notes *notes;

    /* The engine's own. */
    layer *bottom;
    engine_state *state;
    engine_lock *last_sent_for;
    bool readers_overlap, skips_count, tells_of_abandonment;
    uint8_t flag_bits, flag_mask; /* see engine_count */
    void *scratch;
    _Atomic uint64_t *node_block, *own_window;
    int env_count;
    memory_env *envs[MOST_LAYERS];
    uint64_t room[320]; /* for the layers, from the top down */
};

static inline layer *engine_top(const engine *self) {
    return (layer *)self->room;
}

/* ---- Setting up, after engine_init (compose/compose.h) ---- */

static inline void engine_attach_scratch(engine *self, void *scratch) {
    self->scratch = self->runner.scratch = scratch;
}

/* A checker attaches each copy in turn. */
static inline void engine_attach(engine *self, engine_state *state) {
    self->state = state;
    self->current = NULL;
}

/* Optional: accesses to the node's block become C11 atomics on it, and bypass the host. */
void engine_map_node(engine *self, _Atomic uint64_t *words);

/* Optional: this rank's part of the window, if it may load from it directly, and store to a word
 * that `has_one_writer`. */
static inline void engine_map_window(engine *self, _Atomic uint64_t *words) {
    self->own_window = words;
}

/* Optional: a checker lowers it to reach what a memory lock does with large values. */
void engine_limit_swaps(engine *self, uint64_t swap_limit);

/* A lock needs these three before its first event. The state is zeroed, and aligned to 16 bytes if
 * a program sees it. The ranks of a node agree on the slot. */
size_t engine_state_size(engine *self, int index);
void engine_place_lock(engine_lock *lock, void *state, uint32_t slot);

/* True if the algorithm has sent or set a timer. Its other locks must then be started at once too.
 */
bool engine_start_lock(engine *self, engine_lock *lock);

/* ---- What users do. Hosts go through drive/drive.h. ----
 *
 * Three of these take a function that makes their call of the top layer. A constant one is inlined.
 */

typedef enum engine_refusal {
    ENGINE_ACCEPTED,
    ENGINE_ALREADY_HELD, /* or asked for, by this user */
    ENGINE_BUSY          /* the top layer takes no more requests, or none from this user */
} engine_refusal;

/* Queues a request, which may be granted at once. */
engine_refusal engine_ask(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode, layer_acquire *acquire);

/* The one fast path, which may come before a shared engine_ask. If the lock is idle and `admits`
 * says that a reader is inside, `user` holds it and the result is true. */
bool engine_read_at_once(engine *self, engine_lock *lock, engine_user user, layer_call *admits);

/* As engine_ask, for a try, if the layout `can_try`. It is granted or refused without waiting for
 * any holder. */
engine_refusal engine_try(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode);

/* Ends the lock's granted request: `user` holds it, with the number in `sequence`. */
static inline void engine_enter(engine_lock *lock, engine_user user) {
    lock->phase = LOCK_HELD;
    lock->owner = user;
}

/* The same for a request that `is_joiner`. It moves to `place`, which may be where it is. */
void engine_enter_joiner(engine_lock *lock, engine_request *request, engine_request *place,
                         engine_user user);

/* Ends a request that is not granted. If the layers get the lock for it, they pass it on. As after
 * engine_release, the lock may then be in LOCK_RELEASING. */
void engine_abandon(engine *self, engine_lock *lock, engine_request *request);

/* For an exclusive holder: so many sections have ended, and it goes on with the next. */
void engine_count_sections(const engine *self, engine_lock *lock, uint64_t sections);

/* Ends the owner's exclusive section, and asks for a shared one before anybody else's. The request
 * waits for no other rank's release, and must not be abandoned while it is pending. */
void engine_downgrade(engine *self, engine_lock *lock, engine_request *request);

/* The owner's release, in either mode. `was_used` counts an exclusive section. If the lock is then
 * in LOCK_RELEASING and the rank has no progress thread, the host must step it until it is not. */
void engine_release(engine *self, engine_lock *lock, bool was_used, layer_call *release);
void engine_release_joiner(engine *self, engine_lock *lock, engine_request *joiner);

/* Ends every request and releases every lock, for a set that is about to be torn down. */
void engine_give_up_all(engine *self);

/* ---- What happens to a rank ---- */

void engine_receive(engine *self, engine_lock *lock, const message *received, uint64_t completed);
void engine_timer(engine *self, engine_lock *lock);
void engine_opaque_granted(engine *self, engine_lock *lock);

/* Tries a stepping lock's access again. True if its phase has changed, or it has stopped stepping.
 */
bool engine_step(engine *self, engine_lock *lock);

/* The same, but a wait on the mapped block may take so many `looks`. It leaves those not taken. */
bool engine_step_patiently(engine *self, engine_lock *lock, int *looks);

/* ---- Looking inside ---- */

/* The exclusive sections that this rank knows of. Below them, `completed` has room for a layer's
 * flags, which travel with the lock for free. A section that is counted clears them. */
static inline uint64_t engine_count(const engine *self, const engine_lock *lock) {
    return lock->completed >> self->flag_bits;
}

/* How often this rank has asked again after it had left a queue, and found that its turn had
 * passed. */
uint32_t engine_places_lost(const engine *self);

/* What a message carries, in words. */
description engine_describe_payload(const engine *self, const message *sent, uint64_t completed);

static inline bool engine_wants_to_share(const engine *self, const engine_request *request) {
    return request->mode == MODE_SHARED && self->readers_overlap;
}

/* Whether the layers' grant would go to a user. An abandoned request is adopted only by one that
 * would have asked them the same. */
static inline bool engine_is_wanted(const engine *self, const engine_lock *lock) {
    return lock->first_request &&
           engine_wants_to_share(self, engine_next_request(lock, NULL)) == lock->is_shared;
}
