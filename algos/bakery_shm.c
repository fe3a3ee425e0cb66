/*
 * L. Lamport, "A new solution of Dijkstra's concurrent programming problem", CACM 17(8), 1974.
 *
 * A rank takes a number above all that it sees, and waits for every rank with a lower one. Equal
 * numbers go by rank.
 */
#include "algos/memory_lock.h"

enum { CHOOSING, NUMBER, BATON, OWN_WORDS };

typedef struct state {
    steps steps;
    uint64_t number, seen;
    int32_t peer;
} state;

static bool peer_goes_first(const state *self, const memory_env *env) {
    return self->seen &&
           (self->seen < self->number || (self->seen == self->number && self->peer < env->rank));
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    STORE(OWN(CHOOSING), true);
    for (self->peer = 0; self->peer < env->ranks; self->peer++) {
        LOAD(self->seen, OF(self->peer, NUMBER));
        self->number = self->seen >= self->number ? self->seen + 1 : self->number;
    }
    STORE(OWN(NUMBER), self->number);
    STORE(OWN(CHOOSING), false);

    for (self->peer = 0; self->peer < env->ranks; self->peer++) {
        if (self->peer == env->rank)
            continue;
        AWAIT_CHANGE(self->seen, OF(self->peer, CHOOSING), true);
        LOAD(self->seen, OF(self->peer, NUMBER));
        while (peer_goes_first(self, env))
            AWAIT_CHANGE(self->seen, OF(self->peer, NUMBER), self->seen);
    }
    /* The batons lie on the lines that were just read, and the last holder's is the largest. */
    for (self->peer = 0; self->peer < env->ranks; self->peer++) {
        GUARDED_LOAD(self->seen, OF(self->peer, BATON));
        self->steps.baton = self->seen > self->steps.baton ? self->seen : self->steps.baton;
    }
    END_STEPS;
}

static bool release(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    GUARDED_STORE(OWN(BATON), self->steps.baton);
    STORE_RELEASE(OWN(NUMBER), 0);
    END_STEPS;
}

static void describe_state(const void *memory, description *out) {
    const state *self = memory;
    describe_if(out, self->number, "number=%" PRIu64, self->number);
}

const memory_lock bakery_shm_memory_lock = {
    .name = "bakery-shm",
    .idea = "Lamport's bakery on one node's shared variables",
    .source = "Lamport 1974",
    .space = SPACE_NODE,
    .carries_baton = true,
    .state_size = sizeof(state),
    .own_words = OWN_WORDS,
    .acquire = acquire,
    .release = release,
    .describe_state = describe_state,
};
