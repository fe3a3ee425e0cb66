#include "engine/layers/cohort/kept_token.h"

enum { NUDGE };
const char *const kept_token_messages[] = {"nudge", NULL};

void nudge_agent(cohort *in, engine_lock *lock, int rank) {
    if (rank != in->base.engine->rank) {
        layer_send(&in->base, lock, rank, NUDGE, NULL, 0);
        return;
    }
    agent_of(in, lock)->duty.steps.is_signalled = true;
    layer_set_chore(&in->base, lock, true);
}

bool token_is_wanted(cohort *in, engine_lock *lock) {
    engine *owner = in->base.engine;
    const protocol *algorithm = owner->runner.protocol;
    return !algorithm->wanted ||
           algorithm->wanted(protocol_turn_to(owner->bottom, lock), &owner->runner.env);
}

static void answer_try(cohort *in, engine_lock *lock, agent *own, bool is_free) {
    tries_answer(in->base.below, lock, &own->asked, is_free);
    own->asked = (token_try){0};
    own->must_answer_try = false;
}

bool keep_token(cohort *in, engine_lock *lock, turn *self, memory_env *env) {
    agent *own = agent_of(in, lock);
    BEGIN_STEPS;
    while (!token_is_wanted(in, lock)) {
        STEP(agent_is_woken(own, env));
        if (!own->must_answer_try)
            continue;
        /* An idle token is taken as a member would take it. */
        COMPARE_AND_SWAP(self->seen, COMMON(TOKEN), IDLE, own->asked.only_asks ? IDLE : 0);
        if (self->seen == IDLE && !own->asked.only_asks)
            break;
        answer_try(in, lock, own, self->seen == IDLE);
    }
    if (!own->must_answer_try) {
        /* IDLE and DEMAND share a word, so whoever sets the second sees the first. */
        ADD(self->seen, COMMON(TOKEN), DEMAND);
        own->is_recalling = true;
        while (!(self->seen & IDLE)) {
            STEP(agent_is_woken(own, env));
            LOAD(self->seen, COMMON(TOKEN));
            if (own->must_answer_try)
                answer_try(in, lock, own, self->seen & IDLE);
        }
        own->is_recalling = false;
    }
    GUARDED_LOAD(self->seen, COMMON(COMPLETED));
    learn_count(lock, self->seen);
    STEP(layer_carry_above(&in->base, lock, true));
    if (!own->must_answer_try)
        ADD(self->seen, COMMON(TOKEN), -(uint64_t)(IDLE | DEMAND));
    release_below(&in->base, lock);
    if (own->must_answer_try)
        answer_try(in, lock, own, true);
    self->seen = 0;
    END_STEPS;
}

void kept_token_attend(layer *base, engine_lock *lock) {
    cohort *in = (cohort *)base;
    agent *own = agent_of(in, lock);
    memory_env *env = words_of(&in->words, lock);
    in->role->serve(in, lock, &own->duty, env);
    own->is_at_word = !env->awaits_signal;
    lock->is_stepping |= own->is_at_word;
    layer_set_chore(base, lock, own->is_at_word);
}

/* The agent goes first. A nudge to this very rank may then get the token at once. */
acquisition kept_token_acquire(layer *base, engine_lock *lock) {
    const agent *own = agent_of((cohort *)base, lock);
    for (bool was_stepping = lock->is_stepping;; lock->is_stepping = was_stepping) {
        if (lock->chores & base->chore)
            kept_token_attend(base, lock);
        acquisition result = members_acquire(base, lock);
        if (result != STILL_WAITING || !(lock->chores & base->chore) || own->is_at_word)
            return result;
    }
}

void kept_token_notice(layer *base, engine_lock *lock) {
    nudge_agent((cohort *)base, lock, base->engine->rank);
}

void kept_token_receive(layer *base, engine_lock *lock, const message *nudge, uint64_t completed) {
    kept_token_notice(base, lock);
}
