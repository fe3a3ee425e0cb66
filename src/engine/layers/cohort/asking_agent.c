/* The member that needs the token fetches it, and is the node's agent until it leaves again. That
 * rank is awake, while the lowest may be computing. Every rank plays the protocol. */
#include "engine/layers/cohort/kept_token.h"

static bool serve(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    agent *own = agent_of(in, lock);
    if (own->is_keeping && !keep_token(in, lock, &own->keeping, env))
        return false;
    own->is_keeping = self->steps.is_signalled = false;
    env->awaits_signal = true;
    return false;
}

/* The token that this rank fetched last is on its way to another node, so it is no use to a try. */
static bool has_let_go(cohort *in, engine_lock *lock) {
    if (agent_of(in, lock)->is_keeping)
        engine_refuse_try(in->base.engine, lock);
    return !agent_of(in, lock)->is_keeping;
}

static bool take(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    int rank = in->base.engine->rank;
    BEGIN_STEPS;
    /* Fails if the agent has seen demand meanwhile: the token is then on its way out. */
    COMPARE_AND_SWAP(self->seen, COMMON(TOKEN), IDLE, 0);
    if (self->seen == IDLE)
        RETURN_FROM_STEPS;
    self->seen = 0;
    if (lock->is_tried && agent_of(in, lock)->is_keeping)
        WITHDRAW_FROM_STEPS;
    AWAIT_EVENT(has_let_go(in, lock));
    AWAIT_EVENT((self->result = acquire_below(&in->base, lock)) != STILL_WAITING);
    if (self->result != ACQUIRED)
        WITHDRAW_FROM_STEPS;
    GUARDED_STORE(COMMON(COMPLETED), lock->completed);
    GUARDED_STORE(COMMON(ACTING), (uint64_t)rank);
    STEP(layer_carry_above(&in->base, lock, false));
    agent_of(in, lock)->is_keeping = true;
    nudge_agent(in, lock, rank);
    END_STEPS;
}

static bool put_down(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    uint64_t token = 0;
    BEGIN_STEPS;
    GUARDED_STORE(COMMON(COMPLETED), self->steps.baton);
    GUARDED_LOAD(self->seen, COMMON(ACTING));
    ADD(token, COMMON(TOKEN), IDLE);
    if (token & DEMAND)
        nudge_agent(in, lock, (int)self->seen);
    END_STEPS;
}

/* Only the node's word tells whether a token that the agent keeps is idle. The one who waits for it
 * may be the very rank that asks. */
static void take_try(layer *base, engine_lock *lock, const token_try *asked) {
    cohort *in = (cohort *)base;
    if (token_is_wanted(in, lock) && !asked->only_asks) {
        tries_answer(base->below, lock, asked, false);
        return;
    }
    agent_of(in, lock)->asked = *asked;
    agent_of(in, lock)->must_answer_try = true;
}

bool cohort_awaits_agent(const engine *self, const engine_lock *lock) {
    const cohort *in = (cohort *)engine_layer_of(self, &asker_cohort_layer);
    return agent_of(in, lock)->is_recalling;
}

static void init(layer *base) {
    static const node_role role = {take, put_down, serve};
    members_init(base, &role);
    tries_pass_to(base->below, take_try);
}

const layer_kind asker_cohort_layer = {KEPT_TOKEN_CALLS, .init = init};
