/* A layer's words for each lock, in the node's block or in the window. */
#pragma once

#include "engine/layers/layout.h"

typedef struct layer_words {
    memory_env env;
    engine *engine;
    size_t common_at, own_at; /* in a tile, or among a lock's words in the window */
    size_t stride;            /* in a tile */
    int is_for;               /* the lock whose words `env` leads to */
} layer_words;

/* In the node's block, `env` numbers the ranks that share it, and they get whole cache lines. In
 * the window, the layers' words share lines. */
void words_open(layer_words *self, engine *owner, memory_space space, size_t common, size_t own);

/* Room in each tile of the node's block. Returns where it begins. */
size_t words_take_in_tile(engine *owner, size_t words);

static inline size_t whole_lines(size_t words) {
    return round_up_to(words, LINE_WORDS);
}

static inline size_t slots_in_tile(const engine_layout *layout) {
    size_t most = (size_t)1 << layout->tile_shift;
    return (size_t)layout->locks < most ? (size_t)layout->locks : most;
}

static inline size_t tile_of(const engine *owner, const engine_lock *lock) {
    return (lock->slot >> owner->needs.tile_shift) * owner->needs.tile_words;
}

static inline size_t place_in_tile(const engine *owner, const engine_lock *lock) {
    return lock->slot & ((1U << owner->needs.tile_shift) - 1);
}

__attribute__((noinline, unused)) static void words_turn_to(layer_words *self,
                                                            const engine_lock *lock) {
    const engine *owner = self->engine;
    self->is_for = lock->index;
    if (self->env.space == SPACE_NODE) {
        size_t first = tile_of(owner, lock) + place_in_tile(owner, lock) * self->stride;
        self->env.first_common = first + self->common_at;
        self->env.first_own = first + self->own_at;
        if (self->env.mapped)
            __builtin_prefetch((void *)&self->env.mapped[self->env.first_common], 1);
        return;
    }
    size_t first = (size_t)lock->index * owner->needs.window_stride;
    self->env.first_common = first + self->common_at;
    self->env.first_own = first + whole_lines(owner->needs.window_common) + self->own_at;
    self->env.place = layout_home_rank(owner->layout, lock->index);
}

/* Before each run of steps. */
static inline memory_env *words_of(layer_words *self, engine_lock *lock) {
    if (RARELY(self->is_for != lock->index))
        words_turn_to(self, lock);
    self->env.awaits_signal = false;
    return &self->env;
}

/* The same for a memory lock, which may let its waiter leave. */
static inline memory_env *words_for_acquire(layer_words *self, engine_lock *lock) {
    self->env.is_trying = lock->is_tried;
    self->env.is_abandoned = !lock->first_request || lock->is_tried;
    return words_of(self, lock);
}

/* A STEP that waits for no word of this layer, so the lock need not step for it. A lock below says
 * for itself whether it is stepping. */
#define AWAIT_EVENT(condition) STEP(!(env->awaits_signal = !(condition)))

/* Passes on whether steps are done. If not, and it is a word that they wait for, the lock steps. */
static inline bool note_stepping(engine_lock *lock, const memory_env *env, bool is_done) {
    if (RARELY(!is_done) && !env->awaits_signal)
        lock->is_stepping = true;
    return is_done;
}
