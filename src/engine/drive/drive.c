#include "engine/drive/answering.h"
#include "engine/drive/by_name.h"
#include "engine/drive/posts.h"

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

void drive_release(engine *self, engine_lock *lock, engine_request *joiner, bool was_used) {
    bool answers = can_answer_peers(self);
    uint64_t sequence = lock->sequence;
    bool has_read = lock->is_read;
    /* Peers that have asked go before this rank's next thread. */
    if (RARELY(lock->first_request) && answers)
        drive_answer_peers(self);
    self->last_sent_for = NULL;
    if (RARELY(joiner))
        engine_release_joiner(self, lock, joiner);
    else
        engine_release(self, lock, was_used, release_top);
    if (answers && has_read && reads_by_permit(self, MODE_SHARED))
        answer_after_read(self, lock);
    else if (answers)
        answer_after_release(self, lock, sequence);
}
