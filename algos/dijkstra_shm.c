/*
 * E. W. Dijkstra, "Solution of a problem in concurrent programming control", CACM 8(9), 1965.
 *
 * The rank that TURN names may try to enter, and does if no other is entering. Any rank may take
 * the turn from one that is not interested. INTERESTED and ENTERING are the paper's b and c,
 * negated.
 */
#include "algos/memory_lock.h"

enum { TURN, COMMON_WORDS };
enum { INTERESTED, ENTERING, BATON, OWN_WORDS };

typedef struct state {
    steps steps;
    uint64_t seen;
    int32_t peer;
    bool is_entering;
} state;

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    uint64_t me = (uint64_t)env->rank;
    BEGIN_STEPS;
    STORE(OWN(INTERESTED), true);
    for (;;) {
        LOAD(self->seen, COMMON(TURN));
        if (self->seen == me) {
            STORE(OWN(ENTERING), true);
            self->is_entering = true;
            for (self->peer = 0, self->seen = false; !self->seen && self->peer < env->ranks;
                 self->peer++)
                if (self->peer != env->rank)
                    LOAD(self->seen, OF(self->peer, ENTERING));
            if (!self->seen)
                break;
        } else {
            if (self->is_entering)
                STORE(OWN(ENTERING), false);
            self->is_entering = false;
            LOAD(self->seen, OF(self->seen, INTERESTED));
            if (!self->seen) {
                STORE(COMMON(TURN), me);
                continue;
            }
        }
        PAUSE();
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
    STORE_RELEASE(OWN(ENTERING), false);
    STORE_RELEASE(OWN(INTERESTED), false);
    END_STEPS;
}

static size_t common_words(int ranks) {
    return COMMON_WORDS;
}

static void describe_state(const void *memory, description *out) {
    const state *self = memory;
    describe_if(out, self->is_entering, "saw its turn");
}

const memory_lock dijkstra_shm_memory_lock = {
    .name = "dijkstra-shm",
    .idea = "Dijkstra's algorithm on one node's shared variables",
    .source = "Dijkstra 1965",
    .space = SPACE_NODE,
    .carries_baton = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .own_words = OWN_WORDS,
    .acquire = acquire,
    .release = release,
    .describe_state = describe_state,
};
