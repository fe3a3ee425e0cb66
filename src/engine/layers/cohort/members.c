/* The queue of a cohort's members, and how they pass the lock below to each other. */
#include "engine/layers/cohort/members.h"

#include "engine/layers/memory.h"

#include <string.h>

/* The local lock's baton: how often the lock below has been passed, 0 if it does not come along,
 * and above that the critical sections since COMPLETED. */
enum { PASSES_BITS = 20 };

static bool run_local(cohort *in, engine_lock *lock, steps *local, memory_steps *which) {
    return which(local, words_for_acquire(&in->local_words, lock));
}

static bool enter(cohort *in, engine_lock *lock, cohort_state *state, memory_env *env) {
    member *self = &state->member;
    steps *local = (steps *)(state + 1);
    BEGIN_STEPS;
    self->steps.has_withdrawn = false;
    STEP(run_local(in, lock, local, in->local->acquire));
    if (local->has_withdrawn)
        WITHDRAW_FROM_STEPS;
    self->passes = local->baton % (1U << PASSES_BITS);
    if (!self->passes)
        STEP(in->role->take(in, lock, &state->turn, env));
    self->holds_only_local = state->turn.steps.has_withdrawn;
    state->turn = (turn){0};
    if (self->holds_only_local)
        WITHDRAW_FROM_STEPS;
    GUARDED_LOAD(self->base, COMMON(COMPLETED));
    learn_count(lock, self->base + (local->baton >> PASSES_BITS));
    END_STEPS;
}

/* A successor that has left its place gets nothing, so the choice is made again for the next. */
static bool leave(cohort *in, engine_lock *lock, cohort_state *state, memory_env *env) {
    member *self = &state->member;
    steps *local = (steps *)(state + 1);
    uint64_t token = 0;
    BEGIN_STEPS;
    state->turn.steps.baton = lock->completed;
    while (!self->holds_only_local) {
        /* A member that joins just after this finds the lock below put down, and takes it up. */
        STEP(run_local(in, lock, local, in->local->has_successor));
        if (local->baton && self->passes < in->most_passes) {
            self->passes++;
        } else if (local->baton && in->most_passes && in->role->serve) {
            LOAD(token, COMMON(TOKEN));
            if (token & DEMAND)
                break;
        } else {
            break;
        }
        local->baton = (state->turn.steps.baton - self->base) << PASSES_BITS | self->passes;
        STEP(run_local(in, lock, local, in->local->release));
        if (!local->is_still_held)
            RETURN_FROM_STEPS;
    }
    if (!self->holds_only_local)
        STEP(in->role->put_down(in, lock, &state->turn, env));
    local->baton = 0;
    do
        STEP(run_local(in, lock, local, in->local->release));
    while (local->is_still_held);
    END_STEPS;
}

HOT_PATH acquisition members_acquire(layer *base, engine_lock *lock) {
    cohort *in = (cohort *)base;
    cohort_state *state = layer_state(base, lock);
    memory_env *env = words_of(&in->words, lock);
    if (!note_stepping(lock, env, enter(in, lock, state, env)))
        return STILL_WAITING;
    return state->member.holds_only_local      ? PARTLY_WITHDRAWN
           : state->member.steps.has_withdrawn ? WITHDRAWN
                                               : ACQUIRED;
}

HOT_PATH bool members_release(layer *base, engine_lock *lock) {
    cohort *in = (cohort *)base;
    cohort_state *state = layer_state(base, lock);
    memory_env *env = words_of(&in->words, lock);
    if (!note_stepping(lock, env, leave(in, lock, state, env)))
        return false;
    memset(state, 0, sizeof *state + in->local->state_size);
    return true;
}

/* A rank that is alone on its node enters once a turn. Where sizes differ, a turn that grows with
 * the cohort, to at most two entries a member, keeps all ranks' shares alike. */
uint32_t cohort_most_passes(const engine_layout *layout, int rank) {
    int64_t passes = layout->choice->params[COHORT_PARAM_PASSES];
    if (!layout->choice->shares_by_size || layout->smallest_cohort == layout->largest_cohort)
        return (uint32_t)passes;
    int64_t longest_turn = passes + 1;
    if (layout->smallest_cohort == 1 && longest_turn > 2 * layout->largest_cohort)
        longest_turn = 2 * layout->largest_cohort;
    int size = placement_node_size(&layout->cohorts, layout->cohorts.node_of[rank]);
    int64_t entries = longest_turn * size / layout->largest_cohort;
    return entries ? (uint32_t)entries - 1 : 0;
}

void members_init(layer *base, const node_role *role) {
    cohort *in = (cohort *)base;
    engine *owner = base->engine;
    in->role = role;
    in->local = owner->layout->choice->local;
    base->calls.state_size += sizeof(cohort_state) + round_up_8(in->local->state_size);
    in->most_passes = cohort_most_passes(owner->layout, owner->rank);
    words_open(&in->words, owner, SPACE_NODE, COHORT_WORDS, 0);
    memory_open_words(&in->local_words, owner, in->local, SPACE_NODE);
}
