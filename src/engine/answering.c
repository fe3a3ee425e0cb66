#include "engine/answering.h"

#include "engine/part.h"

enum { ANSWERS_BEYOND_RANKS = 16 };

/* About the time for which a token would otherwise wait for a progress thread. */
#define LONGEST_STAY_NS (50 * NS_PER_US)

/* A look can cost as much as fifty reads, and this delays a recall less than the network does. */
#define READERS_LOOK_EVERY_NS (4 * NS_PER_US)

void engine_answer_peers(engine *self) {
    for (int budget = self->layout->ranks + ANSWERS_BEYOND_RANKS; budget && self->host->look(self);
         budget--)
        continue;
}

__attribute__((noinline)) static void wait_for_peer_if_due(engine *self, engine_lock *lock) {
    grace *notes = &self->state->grace;
    if (!grace_is_due(notes, lock->index, host_clock(self)) || lock->phase != LOCK_IDLE)
        return;
    self->last_sent_for = NULL;
    for (int looks = 0; looks < GRACE_LOOKS && self->last_sent_for != lock; looks++)
        self->host->look(self);
    lock->was_given_away = self->last_sent_for == lock;
    grace_after_wait(notes, lock->was_given_away);
}

static bool may_stay_for_node(const engine *self) {
    return self->layout->choice->asker_is_agent;
}

/* An agent that goes off to compute would hold up every other node. One that comes straight back
 * answers from its next call, and must not miss its own turn. */
__attribute__((noinline)) static void stay_for_node(engine *self, engine_lock *lock) {
    int64_t now = host_clock(self);
    for (int64_t end = now + LONGEST_STAY_NS;
         !self->state->comes_straight_back && now < end && self->part->awaits_members(self, lock);
         now = host_clock(self))
        self->host->look(self);
    self->state->released_at = now;
}

void answer_before_asking(engine *self, engine_lock *lock, bool may_wait) {
    if (may_wait && self->state->grace.kept_at)
        wait_for_peer_if_due(self, lock);
    if (may_stay_for_node(self))
        self->state->comes_straight_back =
            host_clock(self) - self->state->released_at < LONGEST_STAY_NS;
    if (!lock->was_given_away)
        engine_answer_peers(self);
}

void answer_after_release(engine *self, engine_lock *lock, uint64_t sequence) {
    engine_answer_peers(self);
    if (may_stay_for_node(self) && !lock->first_request)
        stay_for_node(self, lock);
    lock->was_given_away = self->last_sent_for == lock;
    if (self->layout->has_grace &&
        grace_after_release(&self->state->grace, lock->index, sequence, lock->was_given_away))
        self->state->grace.kept_at = host_clock(self);
}

/* A reader that was an agent stays for its node as a writer does. */
__attribute__((noinline)) void answer_after_read(engine *self, engine_lock *lock) {
    engine_state *state = self->state;
    int64_t now = host_clock(self);
    lock->was_given_away = false;
    if (now - state->looked_at < READERS_LOOK_EVERY_NS)
        return;
    state->comes_straight_back = now - state->looked_at < LONGEST_STAY_NS;
    engine_answer_peers(self);
    if (may_stay_for_node(self) && !lock->first_request)
        stay_for_node(self, lock);
    state->looked_at = host_clock(self);
}
