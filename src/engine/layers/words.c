#include "engine/layers/words.h"

static bool perform(memory_env *env, const word_access *access, uint64_t *result) {
    engine *owner = ((layer_words *)env)->engine;
    return owner->host->access(owner, access, result);
}

/* Processors fetch lines in pairs, so two layers share none. */
size_t words_take_in_tile(engine *owner, size_t words) {
    size_t at = owner->needs.tile_words;
    owner->needs.tile_words += round_up_to(words, 2 * LINE_WORDS);
    return at;
}

static void open_in_node(layer_words *self, size_t common, size_t own) {
    engine *owner = self->engine;
    const placement *cohorts = &owner->layout->cohorts;
    memory_env *env = &self->env;
    if (cohorts->nodes) {
        int node = cohorts->node_of[owner->rank];
        owner->needs.node_leader = placement_leader(cohorts, node);
        env->rank = cohorts->position[owner->rank] - cohorts->node_start[node];
        env->ranks = placement_node_size(cohorts, node);
    }
    env->swap_limit = UINT64_MAX;
    env->place = owner->needs.node_leader;
    env->own_stride = whole_lines(own);
    self->stride = whole_lines(common) + (size_t)env->ranks * env->own_stride;
    self->common_at = words_take_in_tile(owner, slots_in_tile(owner->layout) * self->stride);
    self->own_at = self->common_at + whole_lines(common);
}

static void open_in_window(layer_words *self, size_t common, size_t own) {
    engine_needs *needs = &self->engine->needs;
    self->env.swap_limit = UINT32_MAX;
    self->common_at = needs->window_common;
    self->own_at = needs->window_own;
    needs->window_common += common;
    needs->window_own += own;
    needs->window_stride = whole_lines(needs->window_common) + whole_lines(needs->window_own);
}

void words_open(layer_words *self, engine *owner, memory_space space, size_t common, size_t own) {
    const engine_layout *layout = owner->layout;
    *self = (layer_words){.env = {.rank = owner->rank,
                                  .ranks = layout->ranks,
                                  .params = layout->choice->params,
                                  .placement = layout->nodes,
                                  .space = space,
                                  .perform = perform},
                          .engine = owner,
                          .is_for = NOBODY};
    if (space == SPACE_NODE)
        open_in_node(self, common, own);
    else
        open_in_window(self, common, own);
    owner->envs[owner->env_count++] = &self->env;
}
