/* A token that stays in a node until another node wants it. One rank, the *agent*, holds it in the
 * protocol meanwhile, and members nudge that rank by message. Private to this folder. */
#pragma once

#include "engine/layers/cohort/members.h"

/* Bits of TOKEN. With neither IDLE nor a member inside, the token is elsewhere. */
enum {
    IDLE = 1,   /* the node has the token and no member uses it */
    DEMAND = 2, /* another node waits; an idle token is then the agent's alone to take */
    WANTED = 4, /* the first member in line waits for the agent to fetch the token */
};

extern const char *const kept_token_messages[];

static inline agent *agent_of(const cohort *in, const engine_lock *lock) {
    char *state = layer_state(&in->base, lock);
    return (agent *)(state + sizeof(cohort_state) + round_up_8(in->local->state_size));
}

void nudge_agent(cohort *in, engine_lock *lock, int rank);

/* For an agent's STEP: waits for a nudge, or for any event of the protocol. */
static inline bool agent_is_woken(agent *self, memory_env *env) {
    return steps_take_signal(&self->duty.steps, env);
}

/* Asked on the agent, which has the token. */
bool token_is_wanted(cohort *in, const engine_lock *lock);

/* ---- Steps ---- */

/* The agent's, from when members may use the token until it has released it in the protocol. */
bool keep_token(cohort *in, engine_lock *lock, turn *self, memory_env *env);

bool is_token_demanded(cohort *in, engine_lock *lock, turn *self, memory_env *env);

/* ---- For the layer's table ---- */

size_t kept_token_state_size(const engine_layout *layout);
acquisition kept_token_acquire(layer *base, engine_lock *lock);
void kept_token_attend(layer *base, engine_lock *lock);
void kept_token_notice(layer *base, engine_lock *lock);
void kept_token_receive(layer *base, engine_lock *lock, const message *nudge, uint64_t completed);
