/*
 * After P. Schmid, M. Besta and T. Hoefler, "High-performance distributed RMA locks", HPDC 2016.
 *
 * A reader adds itself to a counter on its own node, and is in unless that counter is closed.
 * Writers line up in an MCS queue. The first closes every counter, and waits for the readers that
 * it found in them. It hands the lock to the next writer closed, until the readers' turn is due.
 *
 * The paper's tree of queues is one queue here. In place of its threshold for readers, a closed
 * counter stops them at once. A stopped reader stays counted, so the next closing waits for it.
 */
#include "algos/support/mcs.h"
#include "algos/support/mcs_tail.h"

enum { PASSES, GROUP };

static const param_spec params[] = {
    [PASSES] = {"passes", "hand-overs between writers before readers get a turn", "16",
                PARAM_INTEGER, 0, 1000000},
    [GROUP] = {"group", "ranks of a node that share a reader counter; 0: all", "0", PARAM_INTEGER,
               0, 1000000},
    {0},
};

enum { LARGE_COUNT = MCS_COMMON_WORDS, COMMON_WORDS };

/* A counter's words, apart from the queue's line. AHEAD is how many readers a writer waits for. */
enum { COUNTER = LINE_WORDS, AHEAD, OWN_WORDS };

/* COUNTER has the readers in its low bits, and the baton in its high ones. PHASE flips at each
 * opening, so that a stopped reader can tell the next closing from the one that stopped it. */
enum { CLOSED = 1 << 24, READERS = CLOSED - 1, PHASE = 2 * CLOSED, BATON_SHIFT = 26 };

typedef struct state {
    steps steps;
    mcs_state queue; /* its baton is twice this lock's, plus one if the counters are closed */
    uint64_t seen;
    uint64_t gate; /* what stopped a reader, or what a writer adds to open a counter */
    int32_t place; /* of a counter's rank, among the ranks sorted by node */
    bool has_found_readers;
} state;

static int own_counter(const memory_env *env) {
    const placement *where = env->placement;
    int first = where->node_start[where->node_of[env->rank]];
    int within = where->position[env->rank] - first;
    int group = (int)env->params[GROUP];
    return where->by_node[first + (group ? within - within % group : 0)];
}

static int counter_at(const state *self, const memory_env *env) {
    return env->placement->by_node[self->place];
}

static void next_counter(state *self, const memory_env *env) {
    const placement *where = env->placement;
    int end = where->node_start[where->node_of[counter_at(self, env)] + 1];
    int group = (int)env->params[GROUP];
    self->place = group && self->place + group < end ? self->place + group : end;
}

#define FOR_EACH_COUNTER for (self->place = 0; self->place < env->ranks; next_counter(self, env))

static bool acquire_shared(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    ADD(self->seen, OF(own_counter(env), COUNTER), 1);
    self->gate = self->seen & (CLOSED | PHASE);
    while (self->gate & CLOSED && (self->seen & (CLOSED | PHASE)) == self->gate)
        AWAIT_CHANGE(self->seen, OF(own_counter(env), COUNTER), self->seen);
    self->steps.baton = self->seen >> BATON_SHIFT;
    if (self->steps.baton == large_baton(env))
        GUARDED_LOAD(self->steps.baton, COMMON(LARGE_COUNT));
    self->seen = self->gate = 0;
    END_STEPS;
}

static bool release_shared(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    ADD(self->seen, OF(own_counter(env), COUNTER), -UINT64_C(1));
    if (self->seen & CLOSED)
        ADD(self->seen, OF(own_counter(env), AHEAD), -UINT64_C(1));
    END_STEPS;
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    STEP(mcs_rma_memory_lock.acquire(&self->queue, env));
    self->steps.baton = self->queue.steps.baton / 2;
    if (self->queue.steps.baton % 2)
        RETURN_FROM_STEPS;
    FOR_EACH_COUNTER {
        ADD(self->seen, OF(counter_at(self, env), COUNTER), CLOSED);
        self->has_found_readers |= self->seen & READERS;
        if (self->seen & READERS)
            ADD(self->seen, OF(counter_at(self, env), AHEAD), self->seen & READERS);
    }
    if (self->has_found_readers) {
        FOR_EACH_COUNTER {
            LOAD(self->seen, OF(counter_at(self, env), AHEAD));
            while (self->seen)
                AWAIT_CHANGE(self->seen, OF(counter_at(self, env), AHEAD), self->seen);
        }
    }
    self->seen = 0;
    self->has_found_readers = false;
    END_STEPS;
}

/* But for their readers, all counters have the same value. */
static uint64_t amount_to_open(const memory_env *env, uint64_t closed, uint64_t baton) {
    uint64_t shown = baton < large_baton(env) ? baton : large_baton(env);
    return (shown << BATON_SHIFT | (~closed & PHASE)) - (closed & ~(uint64_t)READERS);
}

static bool release(void *memory, memory_env *env) {
    state *self = memory;
    uint64_t baton = self->steps.baton;
    BEGIN_STEPS;
    self->queue.steps.baton = 0;
    if (baton % ((uint64_t)env->params[PASSES] + 1))
        STEP(mcs_rma_memory_lock.has_successor(&self->queue, env));
    if (!self->queue.steps.baton) {
        if (baton >= large_baton(env))
            GUARDED_STORE(COMMON(LARGE_COUNT), baton);
        LOAD(self->seen, OF(own_counter(env), COUNTER));
        self->gate = amount_to_open(env, self->seen, baton);
        self->seen = 0;
        FOR_EACH_COUNTER {
            ADD((uint64_t){0}, OF(counter_at(self, env), COUNTER), self->gate);
        }
    }
    self->queue.steps.baton += 2 * baton;
    STEP(mcs_rma_memory_lock.release(&self->queue, env));
    END_STEPS;
}

static size_t common_words(int ranks) {
    return COMMON_WORDS;
}

const memory_lock rma_rw_memory_lock = {
    .name = "rma-rw",
    .idea = "a reader counter on each node, and an MCS queue of writers",
    .source = "Schmid, Besta and Hoefler 2016",
    .params = params,
    .space = SPACE_WINDOW,
    .carries_baton = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .own_words = OWN_WORDS,
    .acquire = acquire,
    .release = release,
    .acquire_shared = acquire_shared,
    .release_shared = release_shared,
};
