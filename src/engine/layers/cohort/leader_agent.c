/* The node's lowest rank is always its agent, so the protocol runs among the nodes. */
#include "engine/layers/cohort/kept_token.h"

static bool serve(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    agent *own = agent_of(in, lock);
    BEGIN_STEPS;
    STEP(agent_is_woken(own, env));
    for (;;) {
        for (;;) {
            LOAD(self->seen, COMMON(TOKEN));
            if (self->seen & WANTED)
                break;
            self->seen = 0;
            STEP(agent_is_woken(own, env));
        }
        self->seen = 0;
        while (acquire_below(&in->base, lock) != ACQUIRED)
            STEP(agent_is_woken(own, env));
        GUARDED_STORE(COMMON(COMPLETED), lock->completed);
        STEP(layer_carry_above(&in->base, lock, false));
        STORE(COMMON(TOKEN), 0);
        STEP(keep_token(in, lock, &own->keeping, env));
    }
    END_STEPS;
}

static bool take(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    BEGIN_STEPS;
    /* Fails if the agent has seen demand meanwhile: the token is then on its way out. */
    COMPARE_AND_SWAP(self->seen, COMMON(TOKEN), IDLE, 0);
    if (self->seen == IDLE)
        RETURN_FROM_STEPS;
    ADD(self->seen, COMMON(TOKEN), WANTED);
    nudge_agent(in, lock, in->base.engine->needs.node_leader);
    for (self->seen |= WANTED; self->seen & WANTED;)
        AWAIT_CHANGE(self->seen, COMMON(TOKEN), self->seen);
    END_STEPS;
}

static bool put_down(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    BEGIN_STEPS;
    GUARDED_STORE(COMMON(COMPLETED), self->steps.baton);
    ADD(self->seen, COMMON(TOKEN), IDLE);
    if (self->seen & DEMAND)
        nudge_agent(in, lock, in->base.engine->needs.node_leader);
    END_STEPS;
}

static void init(layer *base) {
    static const node_role role = {take, put_down, serve};
    members_init(base, &role);
}

const layer_kind leader_cohort_layer = {KEPT_TOKEN_CALLS, .init = init};
