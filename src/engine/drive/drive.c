#include "engine/drive/posts.h"
#include "engine/layers/cohort/cohort.h"
#include "engine/layers/memory.h"
#include "engine/layers/permits/permits.h"
#include "engine/layers/protocol.h"

/* ---- A rank answers peers around its own calls, so that they need not wait for its thread ---- */

enum { ANSWERS_BEYOND_RANKS = 16 };

/* About the time for which a token would otherwise wait for a progress thread. */
#define LONGEST_STAY_NS (50 * NS_PER_US)

/* A look can cost as much as fifty reads, and this delays a recall less than the network does. */
#define READERS_LOOK_EVERY_NS (4 * NS_PER_US)

static bool can_answer_peers(engine *self) {
    return self->needs.listens && self->notes;
}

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
         !self->notes->comes_straight_back && now < end && cohort_awaits_agent(self, lock);
         now = engine_clock(self))
        self->drive->look(self);
    self->notes->released_at = now;
}

/* So that a cached token goes to those who have asked for it. `may_wait` allows the grace wait. */
static void answer_before_asking(engine *self, engine_lock *lock, bool may_wait) {
    if (may_wait && self->notes->grace.kept_at)
        wait_for_peer_if_due(self, lock);
    if (may_stay_for_node(self))
        self->notes->comes_straight_back =
            engine_clock(self) - self->notes->released_at < LONGEST_STAY_NS;
    if (!lock->was_given_away)
        drive_answer_peers(self);
}

/* `sequence` is that of the section which has ended. */
static void answer_after_release(engine *self, engine_lock *lock, uint64_t sequence) {
    drive_answer_peers(self);
    if (may_stay_for_node(self) && !lock->first_request)
        stay_for_node(self, lock);
    lock->was_given_away = self->last_sent_for == lock;
    if (self->layout->has_grace &&
        grace_after_release(&self->notes->grace, lock->index, sequence, lock->was_given_away))
        self->notes->grace.kept_at = engine_clock(self);
}

/* A reader with a permit looks only now and then. As an agent, it stays as a writer does. */
__attribute__((noinline)) static void answer_after_read(engine *self, engine_lock *lock) {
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

/* ---- The program's calls ---- */

/* The commonest top layers are called by name, so that they can be inlined: each call through a
 * table adds a tenth to the time of a free lock. */
static acquisition acquire_top(layer *top, engine_lock *lock) {
    if (top->calls.acquire == permits_acquire)
        return permits_acquire(top, lock);
    return top->calls.acquire == protocol_acquire ? protocol_acquire(top, lock)
                                                  : acquire_maybe_memory(top, lock);
}

static bool release_top(layer *top, engine_lock *lock) {
    if (top->calls.release == permits_release)
        return permits_release(top, lock);
    return top->calls.release == protocol_release ? protocol_release(top, lock)
                                                  : release_maybe_memory(top, lock);
}

static bool read_top(layer *top, engine_lock *lock) {
    return top->calls.acquire == permits_acquire && permits_read_at_once(top, lock);
}

/* Such a reader mostly needs nobody, and should not pay for a look. */
static bool reads_by_permit(engine *self, lock_mode mode) {
    return mode == MODE_SHARED && engine_top(self)->calls.serves_readers;
}

bool drive_read_at_once(engine *self, engine_lock *lock, engine_user user) {
    return !lock->has_posts && engine_read_at_once(self, lock, user, read_top);
}

engine_refusal drive_ask(engine *self, engine_lock *lock, engine_request *request, engine_user user,
                         lock_mode mode, asking how) {
    /* A reader cannot run its rank's posts, so it queues behind them. */
    if (RARELY(lock->has_posts) && mode == MODE_SHARED) {
        posts_send(self, lock);
        posts_deliver(self, lock);
    }
    if (how == ASK_AS_TRY) {
        if (can_answer_peers(self))
            drive_answer_peers(self);
        return engine_try(self, lock, request, user, mode);
    }
    if (can_answer_peers(self) && !reads_by_permit(self, mode))
        answer_before_asking(self, lock, how == ASK_TO_BLOCK);
    return engine_ask(self, lock, request, user, mode, acquire_top);
}

bool drive_finish(engine *self, engine_lock *lock, engine_request *request, engine_user user,
                  engine_request *place) {
    if (request->result != ENGINE_GRANTED) {
        drive_abandon(self, lock, request);
        return false;
    }
    if (request->is_joiner) {
        engine_enter_joiner(lock, request, place, user);
        return true;
    }
    engine_enter(lock, user);
    layer *top = engine_top(self);
    if (RARELY(user != request->user) && top->calls.change_user)
        top->calls.change_user(top, user);
    if (RARELY(lock->has_posts) && !lock->is_read)
        posts_run(self, lock);
    return true;
}

void drive_abandon(engine *self, engine_lock *lock, engine_request *request) {
    if (request->result == ENGINE_GRANTED)
        drive_release(self, lock, request->is_joiner ? request : NULL, false);
    else
        engine_abandon(self, lock, request);
}

static void end_hold(engine *self, engine_lock *lock, engine_request *joiner, bool was_used) {
    if (RARELY(joiner))
        engine_release_joiner(self, lock, joiner);
    else
        engine_release(self, lock, was_used, release_top);
}

void drive_release(engine *self, engine_lock *lock, engine_request *joiner, bool was_used) {
    if (!can_answer_peers(self)) {
        end_hold(self, lock, joiner, was_used);
        return;
    }
    uint64_t sequence = lock->sequence;
    bool has_read = lock->is_read;
    /* Peers that have asked go before this rank's next thread. */
    if (RARELY(lock->first_request))
        drive_answer_peers(self);
    self->last_sent_for = NULL;
    end_hold(self, lock, joiner, was_used);
    if (has_read && reads_by_permit(self, MODE_SHARED))
        answer_after_read(self, lock);
    else
        answer_after_release(self, lock, sequence);
}
