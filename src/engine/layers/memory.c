#include "engine/layers/memory.h"

#include <string.h>

typedef struct memory_part {
    layer base;
    layer_words words;
    memory_lock algorithm; /* a copy, which saves a load in each call */
} memory_part;

static void send_signal(memory_env *env, int to, uint64_t baton) {
    const layer_words *words = (layer_words *)env;
    engine *self = words->engine;
    self->host->send(self, self->host->find_lock(self, words->is_for), to, &(message){self->rank},
                     baton);
}

void memory_open_words(layer_words *words, engine *owner, const memory_lock *algorithm,
                       memory_space space) {
    const placement *cohorts = &owner->layout->cohorts;
    int ranks = space == SPACE_NODE && cohorts->nodes
                    ? placement_node_size(cohorts, cohorts->node_of[owner->rank])
                    : owner->layout->ranks;
    words_open(words, owner, space, algorithm->common_words ? algorithm->common_words(ranks) : 0,
               algorithm->own_words);
    words->env.signal = send_signal;
    owner->needs.sends |= algorithm->signals && ranks > 1;
}

static void init(layer *base) {
    memory_part *self = (memory_part *)base;
    const engine_layout *layout = base->engine->layout;
    self->algorithm = *layout->memory;
    base->calls.state_size = layout->memory->state_size;
    memory_open_words(&self->words, base->engine, layout->memory,
                      layout->has_window ? SPACE_WINDOW : SPACE_NODE);
    base->engine->tells_of_abandonment |= layout->can_withdraw;
}

/* Most states are this small, and a call of memset costs more than the stores. */
static void forget(void *state, size_t size) {
    if (size == 2 * sizeof(steps))
        memset(state, 0, 2 * sizeof(steps));
    else
        memset(state, 0, size);
}

void memory_act_as(engine *self, int rank) {
    ((memory_part *)self->bottom)->words.env.rank = rank;
}

void memory_forget(engine *self, engine_lock *lock) {
    memset(layer_state(self->bottom, lock), 0, self->bottom->calls.state_size);
}

acquisition memory_acquire(layer *base, engine_lock *lock) {
    memory_part *self = (memory_part *)base;
    steps *own = layer_state(base, lock);
    memory_env *env = words_for_acquire(&self->words, lock);
    memory_steps *run =
        layer_shares(base, lock) ? self->algorithm.acquire_shared : self->algorithm.acquire;
    if (!note_stepping(lock, env, run(own, env)))
        return STILL_WAITING;
    if (own->has_withdrawn)
        return layer_withdraws(base, lock, WITHDRAWN);
    if (self->algorithm.carries_baton)
        learn_count(lock, own->baton);
    return ACQUIRED;
}

bool memory_release(layer *base, engine_lock *lock) {
    memory_part *self = (memory_part *)base;
    steps *own = layer_state(base, lock);
    memory_steps *run =
        layer_shares(base, lock) ? self->algorithm.release_shared : self->algorithm.release;
    if (!own->resume_at)
        own->baton = lock->completed;
    memory_env *env = words_of(&self->words, lock);
    do {
        if (!note_stepping(lock, env, run(own, env)))
            return false;
    } while (own->is_still_held);
    forget(own, self->algorithm.state_size);
    return true;
}

static void receive(layer *base, engine_lock *lock, const message *received, uint64_t baton) {
    steps_signal(layer_state(base, lock), baton);
}

const layer_kind memory_layer = {.size = sizeof(memory_part),
                                 .init = init,
                                 .acquire = memory_acquire,
                                 .release = memory_release,
                                 .receive = receive};
