#include "engine/drive/answering.h"
#include "engine/drive/posts.h"
#include "engine/layers/deadlock.h"

/* Such a reader mostly needs nobody, and should not pay for a look. */
static bool reads_by_permit(const driver *self, lock_mode mode) {
    return mode == MODE_SHARED && self->engine->top->calls.serves_readers;
}

engine_refusal drive_ask(const driver *self, engine_lock *lock, engine_request *request,
                         engine_user user, lock_mode mode, asking how) {
    /* A reader cannot run its rank's posts, so it queues behind them. */
    if (lock->has_posts && mode == MODE_SHARED) {
        posts_send(self, lock);
        posts_deliver(self, lock);
    }
    if (how == ASK_AS_TRY) {
        if (can_answer_peers(self))
            drive_answer_peers(self);
        return engine_try(self->engine, lock, request, user, mode);
    }
    if (can_answer_peers(self) && !reads_by_permit(self, mode))
        answer_before_asking(self, lock, how == ASK_TO_BLOCK);
    return engine_ask(self->engine, lock, request, user, mode);
}

bool drive_finish(const driver *self, engine_lock *lock, engine_request *request, engine_user user,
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
    if (user != request->user && self->engine->layout->detects_deadlock)
        deadlock_watch_in(self->engine->state)->user = user;
    if (lock->has_posts && !lock->is_read)
        posts_run(self, lock);
    return true;
}

void drive_abandon(const driver *self, engine_lock *lock, engine_request *request) {
    if (request->result == ENGINE_GRANTED)
        drive_release(self, lock, request->is_joiner ? request : NULL, false);
    else
        engine_abandon(self->engine, lock, request);
}

static void release(engine *own, engine_lock *lock, engine_request *joiner, bool was_used) {
    if (joiner)
        engine_release_joiner(own, lock, joiner);
    else
        engine_release(own, lock, was_used);
}

__attribute__((noinline)) HOT_PATH static void
release_and_answer(const driver *self, engine_lock *lock, engine_request *joiner, bool was_used) {
    uint64_t sequence = lock->sequence;
    bool has_read_by_permit = lock->is_read && reads_by_permit(self, MODE_SHARED);
    /* Peers that have asked go before this rank's next thread. */
    if (lock->first_request)
        drive_answer_peers(self);
    self->engine->last_sent_for = NULL;
    release(self->engine, lock, joiner, was_used);
    if (has_read_by_permit)
        answer_after_read(self, lock);
    else
        answer_after_release(self, lock, sequence);
}

void drive_release(const driver *self, engine_lock *lock, engine_request *joiner, bool was_used) {
    if (can_answer_peers(self))
        release_and_answer(self, lock, joiner, was_used);
    else
        release(self->engine, lock, joiner, was_used);
}
