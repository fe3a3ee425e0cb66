#include "engine/drive/answering.h"

enum { ANSWERS_BEYOND_RANKS = 16 };

/* About the time for which a token would otherwise wait for a progress thread. */
#define LONGEST_STAY_NS (50 * NS_PER_US)

/* A look can cost as much as fifty reads, and this delays a recall less than the network does. */
#define READERS_LOOK_EVERY_NS (4 * NS_PER_US)

HOT_PATH void drive_answer_peers(engine *self) {
    for (int budget = self->layout->ranks + ANSWERS_BEYOND_RANKS; budget && self->drive->look(self);
         budget--)
        continue;
}

__attribute__((noinline)) static void wait_for_peer_if_due(engine *self, engine_lock *lock) {
    grace *notes = &self->notes->grace;
    if (!grace_is_due(notes, lock->index, engine_clock(self)) || lock->phase != LOCK_IDLE)
        return;
    self->last_sent_for = NULL;
    for (int looks = 0; looks < GRACE_LOOKS && self->last_sent_for != lock; looks++)
        self->drive->look(self);
    lock->was_given_away = self->last_sent_for == lock;
    grace_after_wait(notes, lock->was_given_away);
}

static bool may_stay_for_node(engine *self) {
    return self->layout->choice->asker_is_agent;
}

/* An agent that goes off to compute would hold up every other node. One that comes straight back
 * answers from its next call, and must not miss its own turn. */
__attribute__((noinline)) static void stay_for_node(engine *self, engine_lock *lock) {
    int64_t now = engine_clock(self);
    for (int64_t end = now + LONGEST_STAY_NS;
         !self->notes->comes_straight_back && now < end && engine_is_awaited(self, lock);
         now = engine_clock(self))
        self->drive->look(self);
    self->notes->released_at = now;
}

void answer_before_asking(engine *self, engine_lock *lock, bool may_wait) {
    if (may_wait && self->notes->grace.kept_at)
        wait_for_peer_if_due(self, lock);
    if (may_stay_for_node(self))
        self->notes->comes_straight_back =
            engine_clock(self) - self->notes->released_at < LONGEST_STAY_NS;
    if (!lock->was_given_away)
        drive_answer_peers(self);
}

void answer_after_release(engine *self, engine_lock *lock, uint64_t sequence) {
    drive_answer_peers(self);
    if (may_stay_for_node(self) && !lock->first_request)
        stay_for_node(self, lock);
    lock->was_given_away = self->last_sent_for == lock;
    if (self->layout->has_grace &&
        grace_after_release(&self->notes->grace, lock->index, sequence, lock->was_given_away))
        self->notes->grace.kept_at = engine_clock(self);
}

/* A reader that was an agent stays for its node as a writer does. */
__attribute__((noinline)) void answer_after_read(engine *self, engine_lock *lock) {
    drive_notes *notes = self->notes;
    int64_t now = engine_clock(self);
    lock->was_given_away = false;
    if (now - notes->looked_at < READERS_LOOK_EVERY_NS)
        return;
    notes->comes_straight_back = now - notes->looked_at < LONGEST_STAY_NS;
    drive_answer_peers(self);
    if (may_stay_for_node(self) && !lock->first_request)
        stay_for_node(self, lock);
    notes->looked_at = engine_clock(self);
}
