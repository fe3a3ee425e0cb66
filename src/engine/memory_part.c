/* Runs a memory lock of algos/ among all ranks. */
#include "engine/part.h"

#include <string.h>

static bool perform(memory_env *env, const word_access *access, uint64_t *result) {
    engine *self = ((engine_memory_env *)env)->engine;
    return self->host->access(self, access, result);
}

static void send_signal(memory_env *env, int to, uint64_t baton) {
    engine *self = ((engine_memory_env *)env)->engine;
    self->host->send(self, self->current, to, &(message){self->rank, SIGNAL_TYPE}, baton);
}

static size_t whole_lines(size_t words) {
    return (words + LINE_WORDS - 1) / LINE_WORDS * LINE_WORDS;
}

void memory_env_init(engine *self, engine_memory_env *memory, const memory_lock *algorithm,
                     memory_space space, int rank, int ranks, size_t words_before) {
    size_t common = algorithm->common_words ? whole_lines(algorithm->common_words(ranks)) : 0;
    size_t own = whole_lines(algorithm->own_words);
    bool is_shared = space == SPACE_NODE;
    *memory = (engine_memory_env){.env = {.rank = rank,
                                          .ranks = ranks,
                                          .swap_limit = is_shared ? UINT64_MAX : UINT32_MAX,
                                          .params = self->layout->choice->params,
                                          .placement = self->layout->nodes,
                                          .space = space,
                                          .place = self->needs.node_leader,
                                          .own_stride = is_shared ? own : 0,
                                          .perform = perform,
                                          .signal = send_signal},
                                  .engine = self,
                                  .lock_words =
                                      words_before + common + (is_shared ? (size_t)ranks : 1) * own,
                                  .common_at = words_before,
                                  .own_at = words_before + common,
                                  .is_for = NOBODY};
    *(is_shared ? &self->needs.node_words : &self->needs.window_words) =
        (size_t)self->layout->locks * memory->lock_words;
    self->needs.sends |= algorithm->signals && ranks > 1;
}

__attribute__((noinline)) memory_env *window_env_of(engine *self, engine_lock *lock,
                                                    int acting_as) {
    memory_env *env = memory_env_of(&self->window, lock);
    env->rank = acting_as;
    env->place = layout_rank_of(self->layout, layout_home(self->layout, lock->index));
    return env;
}

/* A cohort that has all ranks is its local lock and no more. */
static void init(engine *self) {
    const lock_choice *choice = self->layout->choice;
    self->memory = choice->local ? choice->local : choice->memory;
    self->is_in_window = !choice->local && self->memory->space == SPACE_WINDOW;
    memory_env_init(self, self->is_in_window ? &self->window : &self->node, self->memory,
                    self->is_in_window ? SPACE_WINDOW : SPACE_NODE, self->rank, self->layout->ranks,
                    0);
}

static size_t state_size(engine *self, engine_lock *lock) {
    return self->memory->state_size;
}

static memory_env *env_of(engine *self, engine_lock *lock) {
    return self->is_in_window ? window_env_of(self, lock, self->rank)
                              : memory_env_of(&self->node, lock);
}

static bool run(engine_lock *lock, memory_env *env, memory_steps *which) {
    return note_stepping(lock, env, which(state_of(lock), env));
}

acquisition memory_part_acquire(engine *self, engine_lock *lock, bool is_first) {
    const steps *own = state_of(lock);
    if (!run(lock, for_acquire(env_of(self, lock), lock),
             part_shares(self, lock) ? self->memory->acquire_shared : self->memory->acquire))
        return STILL_WAITING;
    if (own->has_withdrawn)
        return WITHDRAWN;
    learn_count(lock, own->baton);
    return ACQUIRED;
}

bool memory_part_release(engine *self, engine_lock *lock, bool is_first) {
    steps *own = state_of(lock);
    if (is_first)
        own->baton = lock->completed;
    do
        if (!run(lock, env_of(self, lock),
                 part_shares(self, lock) ? self->memory->release_shared : self->memory->release))
            return false;
    while (own->is_still_held);
    memset(own, 0, self->memory->state_size);
    return true;
}

static void receive(engine *self, engine_lock *lock, const message *received, uint64_t baton) {
    steps_signal(state_of(lock), baton);
}

const engine_part memory_part = {.init = init,
                                 .state_size = state_size,
                                 .acquire = memory_part_acquire,
                                 .release = memory_part_release,
                                 .receive = receive};
