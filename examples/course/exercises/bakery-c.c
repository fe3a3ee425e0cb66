/* The bakery, on shared variables. A rank takes a number above all that it sees, and is served in
 * the order of the numbers. */
#include <dmutex/memory_lock.h>

enum { NUMBER, OWN_WORDS };

typedef struct state {
    steps steps;
    uint64_t number, seen;
    int32_t peer;
} state;

static bool may_pass_peer(const state *self, const memory_env *env) {
    if (self->seen == 0)
        return true;
    return self->number == self->seen ? env->rank < self->peer : self->number < self->seen;
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    for (self->peer = 0; self->peer < env->ranks; self->peer++) {
        LOAD(self->seen, OF(self->peer, NUMBER));
        if (self->seen >= self->number)
            self->number = self->seen + 1;
    }
    STORE(OWN(NUMBER), self->number);

    for (self->peer = 0; self->peer < env->ranks; self->peer++) {
        if (self->peer == env->rank)
            continue;
        LOAD(self->seen, OF(self->peer, NUMBER));
        while (!may_pass_peer(self, env))
            AWAIT_CHANGE(self->seen, OF(self->peer, NUMBER), self->seen);
    }
    END_STEPS;
}

static bool release(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    STORE(OWN(NUMBER), 0);
    END_STEPS;
}

static const memory_lock bakery = {
    .name = "bakery-c",
    .space = SPACE_NODE,
    .state_size = sizeof(state),
    .own_words = OWN_WORDS,
    .acquire = acquire,
    .release = release,
};

DMUTEX_EXPORT_MEMORY_LOCK(bakery);
