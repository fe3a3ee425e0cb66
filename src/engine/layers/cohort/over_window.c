/* The member that holds the local lock takes the lock in the window. The last of a turn releases
 * that, in the name of the first. */
#include "engine/layers/cohort/members.h"
#include "engine/layers/memory.h"

static bool take(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    engine *owner = in->base.engine;
    memory_act_as(owner, owner->rank);
    BEGIN_STEPS;
    AWAIT_EVENT((self->result = acquire_below(&in->base, lock)) != STILL_WAITING);
    if (self->result != ACQUIRED)
        WITHDRAW_FROM_STEPS;
    GUARDED_STORE(COMMON(COMPLETED), lock->completed);
    GUARDED_STORE(COMMON(ACTING), (uint64_t)owner->rank);
    memory_forget(owner, lock);
    END_STEPS;
}

static bool is_released(cohort *in, engine_lock *lock, int acting_as) {
    memory_act_as(in->base.engine, acting_as);
    return release_below(&in->base, lock);
}

static bool put_down(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    BEGIN_STEPS;
    STEP(layer_carry_above(&in->base, lock, true));
    GUARDED_LOAD(self->seen, COMMON(ACTING));
    AWAIT_EVENT(is_released(in, lock, (int)self->seen));
    END_STEPS;
}

static void init(layer *base) {
    static const node_role role = {take, put_down};
    members_init(base, &role);
}

const layer_kind window_cohort_layer = {
    .size = sizeof(cohort), .init = init, .acquire = members_acquire, .release = members_release};
