/*
 * What a memory lock is: steps that each make one access to a 64-bit word, and a descriptor.
 *
 * C11 atomics, MPI's one-sided calls, the checker and the simulator each execute those accesses.
 * All words start at 0. A lock has *common* words, which in a window lie on its home rank, and
 * words *of* each rank.
 *
 * A function is written straight through, as in its paper, between BEGIN_STEPS and END_STEPS. At
 * any access it may return false, and is later called again to go on from there. So a value that
 * must outlive an access belongs in `self`, the lock's state, and a line holds at most one access.
 */
#pragma once

#include "algos/support/description.h"
#include "algos/support/placement.h"
#include "algos/support/words.h"
#include "common/params.h"
#include "common/relax_cpu.h"

#include <inttypes.h>

enum { NO_OWNER = -1 };

/* The first member of a memory lock's state. The whole state is zero before each acquire. */
typedef struct steps {
    /* Below 2^61. The release hands it on, and the next acquire ends with it. It is how the count
     * of critical sections travels. */
    uint64_t baton;
    uint32_t resume_at;
    bool is_signalled;

    /* For a lock whose waiters can leave. */
    bool has_withdrawn; /* the acquire ended without the lock; the next one finds this state */
    bool is_still_held; /* the release met a waiter that had left, and must be made again */
} steps;

/* One rank's view of one lock. */
typedef struct memory_env {
    int rank, ranks;
    bool is_abandoned;   /* nobody wants the acquire that is under way any more */
    bool is_trying;      /* the same, from the start: only a free lock is wanted */
    uint64_t swap_limit; /* no larger value may be swapped: in a window, a swap has 32 bits */

    /* The lock counts here when a waiter that had left comes back, and its turn has passed. */
    uint32_t places_lost;
    uint8_t recent_waits; /* a bit for each of the last acquires; only a hint may depend on it */

    /* These two are for a lock that is used by itself. */
    const int64_t *params; /* in the order of the descriptor's table */
    const placement *placement;

    /* The rest is the engine's. */
    memory_space space;
    int place; /* the rank that has the common words */
    size_t first_common, first_own, own_stride;
    _Atomic uint64_t *mapped; /* if set, accesses are C11 atomics on this */
    int patience;             /* how many more looks a wait on it takes before it gives up */
    bool (*perform)(struct memory_env *env, const word_access *access, uint64_t *result);
    void (*signal)(struct memory_env *env, int to, uint64_t baton);
    bool awaits_signal;
} memory_env;

typedef struct named_word {
    int owner;
    size_t index;
    const char *name;
    bool is_swapped;
} named_word;

#define COMMON(index) ((named_word){NO_OWNER, (index), #index})
#define COMMON_AT(start, index) ((named_word){NO_OWNER, (start) + (index), #index})
#define OF(rank, index) ((named_word){(int)(rank), (index), #index})
#define OWN(index) ((named_word){env->rank, (index), #index})

/* A word of a window that is swapped anywhere must be named so in each of its other accesses. */
#define SWAPPED(word) as_swapped(word)

static inline named_word as_swapped(named_word word) {
    word.is_swapped = true;
    return word;
}

static inline size_t memory_offset(const memory_env *env, named_word at) {
    return at.index +
           (at.owner == NO_OWNER ? env->first_common : env->first_own + at.owner * env->own_stride);
}

static inline bool memory_access(memory_env *env, access_kind kind, named_word at, uint64_t operand,
                                 uint64_t expected, uint64_t *result) {
    bool is_common = at.owner == NO_OWNER;
    size_t offset = memory_offset(env, at);
    if (env->mapped) {
        _Atomic uint64_t *word = &env->mapped[offset];
        for (; kind == ACCESS_AWAIT_CHANGE && env->patience; env->patience--) {
            if (atomic_load_explicit(word, memory_order_relaxed) != expected)
                break;
            relax_cpu();
        }
        return word_perform(word, kind, operand, expected, result);
    }
    int rank = is_common || env->space == SPACE_NODE ? env->place : at.owner;
    return env->perform(env,
                        &(word_access){kind, env->space, rank, offset, operand, expected, at.owner,
                                       at.name, .is_swapped = at.is_swapped},
                        result);
}

// clang-format off
#define BEGIN_STEPS switch (self->steps.resume_at) { case 0:
#define END_STEPS } return steps_finish(&self->steps)
// clang-format on
#define RETURN_FROM_STEPS return steps_finish(&self->steps)
#define WITHDRAW_FROM_STEPS return self->steps.has_withdrawn = steps_finish(&self->steps)

static inline bool steps_finish(steps *self) {
    self->resume_at = 0;
    return true;
}

/* Goes on when `done` is true, which is tried anew each time that the function is called. */
#define STEP(done)                                                                                 \
    do {                                                                                           \
        __attribute__((fallthrough));                                                              \
    case __LINE__:                                                                                 \
        if (!(done)) {                                                                             \
            self->steps.resume_at = __LINE__;                                                      \
            return false;                                                                          \
        }                                                                                          \
    } while (0)

#define ACCESS(kind, at, operand, expected, result)                                                \
    STEP(memory_access(env, kind, at, operand, expected, result))

/* These are sequentially consistent. `seen` gets the word's value from before the access. */
#define LOAD(seen, at) ACCESS(ACCESS_LOAD, at, 0, 0, &(seen))
#define STORE(at, value) ACCESS(ACCESS_STORE, at, value, 0, &(uint64_t){0})
#define SWAP(seen, at, value) ACCESS(ACCESS_SWAP, at, value, 0, &(seen))
#define ADD(seen, at, amount) ACCESS(ACCESS_ADD, at, amount, 0, &(seen))
#define COMPARE_AND_SWAP(seen, at, old, value)                                                     \
    ACCESS(ACCESS_COMPARE_AND_SWAP, at, value, old, &(seen))
#define AWAIT_CHANGE(seen, at, old) ACCESS(ACCESS_AWAIT_CHANGE, at, 0, old, &(seen))

/* The same, but it leaves `seen` as it was if the request is abandoned. */
#define AWAIT_CHANGE_OR_WITHDRAWAL(seen, at, old)                                                  \
    STEP(env->is_abandoned || memory_access(env, ACCESS_AWAIT_CHANGE, at, 0, old, &(seen)))

/* A store that later loads of this rank may overtake. It is cheaper, and enough to hand over. */
#define STORE_RELEASE(at, value) ACCESS(ACCESS_STORE_RELEASE, at, value, 0, &(uint64_t){0})

/* For a word that nobody else can touch at the time, such as one that the lock itself guards. */
#define GUARDED_LOAD(seen, at) ACCESS(ACCESS_GUARDED_LOAD, at, 0, 0, &(seen))
#define GUARDED_STORE(at, value) ACCESS(ACCESS_GUARDED_STORE, at, value, 0, &(uint64_t){0})

/* A hint, and no access: the word's cache line travels while the next access waits for its own. */
#define PREFETCH(at)                                                                               \
    (env->mapped ? __builtin_prefetch((void *)&env->mapped[memory_offset(env, at)]) : (void)0)

/* Lets the rank do other things, in a loop that watches more than one word. */
#define PAUSE()                                                                                    \
    do {                                                                                           \
        self->steps.resume_at = __LINE__;                                                          \
        return false;                                                                              \
    case __LINE__:;                                                                                \
    } while (0)

/* A message that carries the baton, in place of a word. */
#define SIGNAL(to) env->signal(env, (int)(to), self->steps.baton)
#define AWAIT_SIGNAL() STEP(steps_take_signal(&self->steps, env))

static inline void steps_signal(steps *self, uint64_t baton) {
    self->baton = baton;
    self->is_signalled = true;
}

static inline bool steps_take_signal(steps *self, memory_env *env) {
    env->awaits_signal = !self->is_signalled;
    self->is_signalled = false;
    return !env->awaits_signal;
}

/* The least that is no smaller than `count`, which is positive. It has no branch, so that a
 * processor cannot guess a ticket's line and take it from the holder before the ticket is drawn. */
static inline size_t power_of_two_from(int count) {
    return (size_t)1 << (31 - __builtin_clz(2 * (unsigned)count - 1));
}

/* The whole system between two steps, which only the checker can see. */
typedef struct memory_snapshot {
    int ranks;
    const void *const *states; /* of each rank */
    const bool *is_inside; /* likewise: it was granted the lock, and has not begun to release it */
    memory_env *words;
} memory_snapshot;

static inline uint64_t snapshot_word(const memory_snapshot *all, named_word at) {
    uint64_t value = 0;
    memory_access(all->words, ACCESS_LOAD, at, 0, 0, &value);
    return value;
}

typedef bool memory_steps(void *state, memory_env *env);

typedef struct memory_lock {
    const char *name;
    const char *idea;   /* one line */
    const char *source; /* the paper */
    const param_spec *params;
    memory_space space; /* where its words lie when it is used by itself */
    bool signals;
    bool carries_baton;      /* without it, the baton costs a guarded word and two accesses */
    bool lets_waiters_leave; /* its acquire ends early once `is_abandoned` or `is_trying` */

    size_t state_size;
    size_t (*common_words)(int ranks); /* NULL: none */
    size_t own_words;

    memory_steps *acquire;
    memory_steps *release;

    /* Optional claims, which the checker verifies. A request's doorway ends when it first comes to
     * a wait: an AWAIT_ or a PAUSE. */
    bool is_fcfs; /* a request that left the doorway before another began is served first */
    int64_t (*max_bypass)(int ranks); /* entries by others between the doorway and its own */

    /* Optional. The checker calls it after every step. It returns NULL if all is well, and
     * otherwise a string constant that says what is wrong. */
    const char *(*invariant)(const memory_snapshot *all);

    /* Optional, both or neither: a reader's steps. With them, the lock claims that readers overlap.
     * A reader's acquire ends with the last writer's baton, and its release hands on nothing. */
    memory_steps *acquire_shared;
    memory_steps *release_shared;

    /* Optional, and asked of the holder: sets the baton to 1 if a rank is sure to be next, else to
     * 0. With it, the lock can serve within a node of `cohort`. */
    memory_steps *has_successor;

    /* Its release needs no state from the acquire, so another rank can make it in the holder's
     * name. With this, a lock in a window can serve between the nodes of `cohort`. */
    bool is_released_by_anyone;

    /* Optional, for counterexamples and scenarios: what a rank knows that its words do not show. */
    void (*describe_state)(const void *state, description *out);
} memory_lock;
