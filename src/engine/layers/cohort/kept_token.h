/* A token that stays in a node until another node wants it. One rank, the *agent*, holds it in the
 * protocol meanwhile, and members nudge that rank by message. Private to this folder. */
#pragma once

#include "engine/layers/cohort/members.h"
#include "engine/layers/tries.h"

typedef struct agent {
    turn duty, keeping;
    token_try asked; /* if `must_answer_try` */
    bool must_answer_try;
    bool is_keeping, is_recalling;
    bool is_at_word; /* the host has put off one of its accesses */
} agent;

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
bool token_is_wanted(cohort *in, engine_lock *lock);

/* The agent's steps, from when members may use the token until it has released it in the protocol.
 */
bool keep_token(cohort *in, engine_lock *lock, turn *self, memory_env *env);

/* ---- For the layer's table ---- */

extern const char *const kept_token_messages[];
acquisition kept_token_acquire(layer *base, engine_lock *lock);
void kept_token_attend(layer *base, engine_lock *lock);
void kept_token_notice(layer *base, engine_lock *lock);
void kept_token_receive(layer *base, engine_lock *lock, const message *nudge, uint64_t completed);

#define KEPT_TOKEN_CALLS                                                                           \
    .size = sizeof(cohort), .message_names = kept_token_messages, .state_size = sizeof(agent),     \
    .acquire = kept_token_acquire, .release = members_release, .receive = kept_token_receive,      \
    .notice = kept_token_notice, .attend = kept_token_attend
