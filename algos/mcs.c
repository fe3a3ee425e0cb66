/*
 * J. Mellor-Crummey and M. Scott, "Algorithms for scalable synchronization on shared-memory
 * multiprocessors", ACM TOCS 9(1), 1991.
 *
 * A rank swaps itself into the tail, links itself behind its predecessor, and waits on a word of
 * its own (mcs-rma) or for a message (mcs-p2p).
 */
#include "algos/support/mcs.h"
#include "algos/support/mcs_tail.h"

enum { TAIL, LARGE_BATON };
enum { NEXT, GRANT }; /* a rank plus one, and the baton plus one */

typedef mcs_state state;

static inline bool acquire(state *self, memory_env *env, bool by_message) {
    BEGIN_STEPS;
    SWAP(self->seen, COMMON(TAIL), tail_of_rank(env->rank));
    if (tail_is_empty(self->seen)) {
        self->steps.baton = self->seen / 2;
        if (self->steps.baton == large_baton(env))
            GUARDED_LOAD(self->steps.baton, COMMON(LARGE_BATON));
    } else if (by_message) {
        STORE_RELEASE(OF(self->seen / 2, NEXT), (uint64_t)env->rank + 1);
        AWAIT_SIGNAL();
    } else {
        GUARDED_STORE(OWN(GRANT), 0);
        STORE_RELEASE(OF(self->seen / 2, NEXT), (uint64_t)env->rank + 1);
        AWAIT_CHANGE(self->seen, OWN(GRANT), 0);
        self->steps.baton = self->seen - 1;
    }
    self->seen = 0;
    END_STEPS;
}

static inline bool release(state *self, memory_env *env, bool by_message) {
    uint64_t empty = empty_tail(env, self->steps.baton);
    BEGIN_STEPS;
    LOAD(self->seen, OWN(NEXT));
    if (!self->seen) {
        if (self->steps.baton >= large_baton(env))
            GUARDED_STORE(COMMON(LARGE_BATON), self->steps.baton);
        COMPARE_AND_SWAP(self->seen, COMMON(TAIL), tail_of_rank(env->rank), empty);
        if (self->seen == tail_of_rank(env->rank))
            RETURN_FROM_STEPS;
        /* A successor has swapped the tail, so its link is on its way. */
        AWAIT_CHANGE(self->seen, OWN(NEXT), 0);
    }
    if (by_message)
        SIGNAL(self->seen - 1);
    else
        STORE_RELEASE(OF(self->seen - 1, GRANT), self->steps.baton + 1);
    /* The paper does this on the way in, where it would delay the acquire. */
    GUARDED_STORE(OWN(NEXT), 0);
    END_STEPS;
}

static bool has_successor(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    LOAD(self->steps.baton, OWN(NEXT));
    self->steps.baton = self->steps.baton != 0;
    END_STEPS;
}

static bool acquire_by_word(void *memory, memory_env *env) {
    return acquire(memory, env, false);
}

static bool release_by_word(void *memory, memory_env *env) {
    return release(memory, env, false);
}

static bool acquire_by_message(void *memory, memory_env *env) {
    return acquire(memory, env, true);
}

static bool release_by_message(void *memory, memory_env *env) {
    return release(memory, env, true);
}

static size_t common_words(int ranks) {
    return MCS_COMMON_WORDS;
}

const memory_lock mcs_rma_memory_lock = {
    .name = "mcs-rma",
    .idea = "an MCS queue on one-sided atomics",
    .source = "Mellor-Crummey and Scott 1991",
    .space = SPACE_WINDOW,
    .carries_baton = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .own_words = MCS_OWN_WORDS,
    .acquire = acquire_by_word,
    .release = release_by_word,
    .has_successor = has_successor,
    .is_released_by_anyone = true,
};

const memory_lock mcs_p2p_memory_lock = {
    .name = "mcs-p2p",
    .idea = "the same queue, handed over by a message",
    .source = "Mellor-Crummey and Scott 1991",
    .space = SPACE_WINDOW,
    .carries_baton = true,
    .signals = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .own_words = MCS_OWN_WORDS,
    .acquire = acquire_by_message,
    .release = release_by_message,
    .is_released_by_anyone = true,
};
