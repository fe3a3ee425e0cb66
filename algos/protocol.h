/*
 * What a mutual exclusion algorithm is: a pure state machine and a descriptor.
 *
 * Events come in; sends and a grant go out. An algorithm knows no MPI, thread, clock or allocator,
 * so the library, the checker and the simulator all run the same object code. Its state is a flat
 * block without pointers, zeroed before `start` and aligned to 8 bytes, as payloads are.
 */
#pragma once

#include "algos/support/description.h"
#include "algos/support/picture.h"
#include "algos/support/placement.h"
#include "common/params.h"

#include <inttypes.h>
#include <math.h>

enum { MAX_MESSAGE_TYPES = 12, NOBODY = -1 };

/* One rank's fixed view of one lock. */
typedef struct protocol_env {
    int rank;
    int ranks;
    int home;              /* where the token, the coordinator or a shared variable starts */
    const int64_t *params; /* in the order of the descriptor's table */
    const placement *placement;
} protocol_env;

typedef struct message {
    int from;
    int type; /* an index into the descriptor's message names */
    const void *payload;
    size_t size;
} message;

/* The payload is copied. A message to oneself is free, and arrives when the handler has returned,
 * before any other event. Channels are FIFO. */
void protocol_send(protocol_env *env, int to, int type, const void *payload, size_t size);
void protocol_send_to_others(protocol_env *env, int type, const void *payload, size_t size);

/* Lets this rank's pending request enter. */
void protocol_grant(protocol_env *env);

/* Asks for one `timer` event, no sooner than `delay_ns` > 0. It replaces an earlier timer. */
void protocol_set_timer(protocol_env *env, int64_t delay_ns);

/* Marks the end of a request's doorway, in an algorithm with TRAIT_MARKS_DOORWAY. In any other,
 * the doorway ends when the messages that the request event sent have arrived. */
void protocol_pass_doorway(protocol_env *env);

/* Begins a write to a register. True only in the checker, which then ends it with a timer event. A
 * read that overlaps the write returns protocol_any_value, and the checker tries each. */
bool protocol_begin_slow_write(protocol_env *env);
uint64_t protocol_any_value(protocol_env *env);

/* A precondition. The checker reports a broken one with a trace, the library as an error. */
#define PROTOCOL_EXPECT(env, condition) ((condition) ? (void)0 : protocol_fault(env, #condition))
void protocol_fault(protocol_env *env, const char *expectation);

enum protocol_guarantee {
    GUARANTEE_CAUSAL_ORDER = 1 << 0,   /* a request that happened before another is served first */
    GUARANTEE_FCFS = 1 << 1,           /* so is one that left the doorway before the other began */
    GUARANTEE_SAFE_REGISTERS = 1 << 2, /* a read that overlaps a write may return any value */
};

enum protocol_trait {
    TRAIT_NEEDS_FIFO = 1 << 0,
    TRAIT_NEVER_QUIET = 1 << 1,   /* sends messages while nobody wants the lock */
    TRAIT_CONTROL = 1 << 2,       /* excludes nobody, on purpose */
    TRAIT_MARKS_DOORWAY = 1 << 3, /* calls protocol_pass_doorway */
    TRAIT_GUESSES = 1 << 4, /* may ask before its user does, so `wanted` can be true in vain */
};

typedef struct cost_range {
    double min, max; /* max may be INFINITY */
} cost_range;

/* Delays are in one-way latencies. */
typedef struct protocol_costs {
    cost_range messages;     /* per entry, averaged over any run that starts and ends quiet */
    cost_range client_delay; /* request to entry when the lock is free */
    cost_range sync_delay;   /* release to the next entry when one rank waits */

    /* Sharper figures for `messages`, when all latencies are equal. Left zero, they say nothing. */
    cost_range light_messages;     /* of one entry, while no other rank wants the lock */
    cost_range saturated_messages; /* per entry, while every rank always wants it */
} protocol_costs;

/* The costs of one entry at light load, as a textbook writes them: "2(N-1)", "0 or 2", "1 to N-1"
 * or "1 or more". "; mean N-1" may follow, for requesters that are drawn evenly. */
typedef struct cost_formulas {
    const char *messages, *client_delay, *sync_delay;
} cost_formulas;

/* Counters that a receiver merges by maximum: one for Lamport's clock, N for a vector clock. */
typedef struct logical_clock {
    uint64_t *counters;
    int count;
} logical_clock;

/* What a rank knows of the token. */
typedef struct token_view {
    int last_seen_at;  /* this rank if it has the token; else where it sent it last, or the home */
    bool is_requested; /* by this rank, from request to release */
    bool is_expected;  /* it is elsewhere, and will come for a request or a guess of this rank */
} token_view;

typedef struct message_in_flight {
    int to;
    message content;
} message_in_flight;

/* The whole system between two steps, which only the checker can see. */
typedef struct protocol_snapshot {
    const void *const *states; /* of each rank */
    const bool *is_inside;     /* likewise: it was granted the lock, and has not released it */
    const message_in_flight *messages;
    int message_count;
} protocol_snapshot;

typedef struct protocol {
    const char *name;
    const char *family;
    const char *idea;   /* one line */
    const char *source; /* the paper */
    const param_spec *params;
    const char *message_names[MAX_MESSAGE_TYPES];
    unsigned election_messages; /* a bit for each type that is not counted as the lock's */
    /* A bit for each type of which a later message may be delivered in place of an earlier one, a
     * second time. The library then keeps only the newest for a peer that has stopped. */
    unsigned replaceable_messages;
    unsigned guarantees;
    unsigned traits;
    protocol_costs (*costs)(const protocol_env *env);

    size_t (*state_size)(const protocol_env *env);  /* may differ between ranks */
    size_t (*max_payload)(const protocol_env *env); /* the same on every rank and for any home */

    void (*start)(void *state, protocol_env *env);
    void (*request)(void *state, protocol_env *env);
    void (*release)(void *state, protocol_env *env);
    void (*receive)(void *state, protocol_env *env, const message *received);

    /* The rest is optional. */
    cost_formulas formulas;
    bool has_registers; /* it calls protocol_begin_slow_write */

    void (*timer)(void *state, protocol_env *env);

    /* A reader's request, which `release` ends too. With it, the algorithm claims that readers
     * overlap; without it, they are served as writers. */
    void (*request_shared)(void *state, protocol_env *env);

    /* Asked of a reader that is inside: does a writer wait for it? Provide it only if the reader
     * learns of every such wait. Its rank's other threads may then join it until one does. */
    bool (*defers_writer)(const void *state, const protocol_env *env);

    /* A bit for each type of message that carries the token, if the lock has exactly one. Guarded
     * data then travels with it. */
    unsigned token_messages;

    /* With these two, the lock takes tries. `give_token` sends an idle token to a rank that has not
     * asked, and where it stays idle. */
    token_view (*find_token)(const void *state, const protocol_env *env);
    void (*give_token)(void *state, protocol_env *env, int to);

    /* How many ranks may hold the lock at once. Without it, one. */
    int (*holders)(const protocol_env *env);

    /* Asked of the holder: does it know of a rank that waits for it? Provide it only if the holder
     * learns of every such wait. `cohort` then keeps the token in a node until it is wanted. */
    bool (*wanted)(const void *state, const protocol_env *env);

    /* The rank that always knows the holder (NOBODY if these parameters fix none), and, asked of
     * that rank, the holder or NOBODY. Deadlock detection needs both. */
    int (*keeper)(const protocol_env *env);
    int (*holder)(const void *state, const protocol_env *env);

    /* The most entries by others between the end of a request's doorway and its own entry. */
    int64_t (*max_bypass)(const protocol_env *env);

    /* What an application's own message must carry for causal order to hold along it. */
    logical_clock (*clock)(void *state, const protocol_env *env);

    /* The checker calls it after every step, with rank 0's `env`. It returns NULL if all is well,
     * and otherwise a string constant that says what is wrong. */
    const char *(*invariant)(const protocol_snapshot *all, const protocol_env *env);

    /* For counterexamples and traces. Without the second, a payload of one number is shown. */
    void (*describe_state)(const void *state, const protocol_env *env, description *out);
    void (*describe_payload)(const message *sent, const protocol_env *env, description *out);

    /* For the page that steps through a run: where this rank points, and if it has the token. */
    void (*describe_links)(const void *state, const protocol_env *env, picture *out);
} protocol;

/* A `max_payload`: messages carry nothing. */
static inline size_t protocol_no_bytes(const protocol_env *env) {
    return 0;
}

/* A `max_payload`: messages carry one rank at most. */
static inline size_t protocol_rank_size(const protocol_env *env) {
    return sizeof(int32_t);
}

/* A `max_bypass`: each other rank overtakes at most once. */
static inline int64_t protocol_bypass_once_each(const protocol_env *env) {
    return env->ranks - 1;
}

/* Costs that grow with the ranks are nothing for a rank that is alone. */
static inline protocol_costs protocol_costs_unless_alone(const protocol_env *env,
                                                         protocol_costs costs) {
    return env->ranks > 1 ? costs : (protocol_costs){0};
}

static inline int protocol_holders(const protocol *algorithm, const protocol_env *env) {
    return algorithm->holders ? algorithm->holders(env) : 1;
}
