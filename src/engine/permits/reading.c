/* A reader's way in and out. */
#include "engine/permits/words.h"

/* Where a writer's accesses land only while this rank is inside MPI, a reader would never see them.
 */
static void let_recall_land(engine *host) {
    if (permits_are_in_window(host) && host->host->serve_window)
        host->host->serve_window(host);
}

static void tell_leader(engine *host, engine_lock *lock) {
    int leader = host->permit_words.env.ranks > 1 ? host->needs.node_leader : host->rank;
    if (leader != host->rank)
        send_for(host, lock, leader, &(message){host->rank, READER_LEFT_TYPE});
    else {
        signal_leader(host, lock);
        permits_attend(host, lock);
    }
}

/* A writer polls the flag, but a leader may be a thread that sleeps. */
static bool lower_flag(engine *host, engine_lock *lock, permit_errand *self, memory_env *env) {
    BEGIN_STEPS;
    if (!permits_go_by_message(host)) {
        STORE_RELEASE(OWN(READING), 0);
        RETURN_FROM_STEPS;
    }
    STORE(OWN(READING), 0);
    LOAD(self->seen, COMMON(PERMIT));
    if (self->seen == watch_for(env->rank))
        tell_leader(host, lock);
    self->seen = 0;
    END_STEPS;
}

/* The part says for itself whether the lock steps. To it, a reader is a writer. */
static bool has_queued(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    acquisition result = host->part->acquire(host, lock, !self->is_in_part);
    env->awaits_signal = self->is_in_part = result == STILL_WAITING;
    self->must_pass_on = result == ACQUIRED || result == PARTLY_WITHDRAWN;
    self->may_issue = result == ACQUIRED && engine_is_wanted(host, lock);
    return result != STILL_WAITING;
}

static bool has_passed_on(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    bool is_done = host->part->release(host, lock, !self->is_in_part);
    env->awaits_signal = self->is_in_part = !is_done;
    return is_done;
}

static bool get_inside(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    BEGIN_STEPS;
    let_recall_land(host);
    for (;;) {
        LOAD(self->seen, OWN_PERMIT);
        if (is_permit(self->seen)) {
            /* A writer does the same in reverse, so one of the two sees the other. */
            STORE(OWN(READING), 1);
            LOAD(self->seen, OWN_PERMIT);
            if (is_permit(self->seen)) {
                learn_count(lock, self->seen);
                self->is_inside = true;
                RETURN_FROM_STEPS;
            }
            STEP(lower_flag(host, lock, &permit_state_of(host, lock)->lowering, env));
        }
        if (!lock->is_tried || self->has_turn)
            break;
        /* Readers that try together would find the exclusive lock taken by each other. */
        COMPARE_AND_SWAP(self->seen, COMMON(TRYING), 0, 1);
        self->has_turn = !self->seen;
        if (!self->has_turn)
            STEP(!lock->is_tried ||
                 memory_access(env, ACCESS_AWAIT_CHANGE, COMMON(TRYING), 0, 1, &self->seen));
    }

    STEP(has_queued(host, lock, self, env));
    if (!self->may_issue)
        RETURN_FROM_STEPS;
    if (possible_holders(host) > 1) {
        self->seen = 0;
        if (permits_are_out(host, lock))
            GUARDED_LOAD(self->seen, COMMON(HOLDERS));
        else if (permits_go_by_message(host))
            GUARDED_STORE(COMMON(RECALLS), 0);
        if (!(self->seen & holder_bit(host, own_holder(host))))
            GUARDED_STORE(COMMON(HOLDERS), self->seen | holder_bit(host, own_holder(host)));
    }
    lock->completed |= host->permit_bit;
    STORE_RELEASE(OWN(READING), 1);
    self->is_inside = true;
    /* Those who queued behind the first leave the line in its readers' caches. */
    LOAD(self->seen, OWN_PERMIT);
    if (self->seen != lock->completed)
        STORE_RELEASE(OWN_PERMIT, lock->completed);
    END_STEPS;
}

static bool has_borrowed(const permit_reader *self) {
    return self->must_pass_on || self->has_turn;
}

static bool give_back(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    BEGIN_STEPS;
    if (self->must_pass_on)
        STEP(has_passed_on(host, lock, self, env));
    if (self->has_turn)
        SWAP(self->seen, COMMON(TRYING), 0);
    *self = (permit_reader){.is_inside = self->is_inside};
    END_STEPS;
}

HOT_PATH acquisition permits_acquire_shared(engine *self, engine_lock *lock) {
    permit_reader *own = &permit_state_of(self, lock)->reader;
    memory_env *env = permit_words_of(self, lock);
    if (!own->is_giving_back) {
        if (!note_stepping(lock, env, get_inside(self, lock, own, env)))
            return STILL_WAITING;
        own->seen = 0;
        if (!has_borrowed(own))
            return own->is_inside ? ACQUIRED : WITHDRAWN;
        own->is_giving_back = true;
    }
    if (!own->is_inside || !engine_is_wanted(self, lock))
        return PARTLY_WITHDRAWN;
    return note_stepping(lock, env, give_back(self, lock, own, env)) ? ACQUIRED : STILL_WAITING;
}

HOT_PATH bool permits_release_shared(engine *self, engine_lock *lock) {
    permit_state *state = permit_state_of(self, lock);
    permit_reader *own = &state->reader;
    memory_env *env = permit_words_of(self, lock);
    if (own->is_giving_back && !note_stepping(lock, env, give_back(self, lock, own, env)))
        return false;
    if (own->is_inside && !note_stepping(lock, env, lower_flag(self, lock, &state->lowering, env)))
        return false;
    own->is_inside = false;
    return true;
}

/* This rank's flag is up, so a writer has revoked the permit before it waits. */
bool permits_admit_readers(engine *host, engine_lock *lock) {
    memory_env *env = permit_words_of(host, lock);
    uint64_t seen = 0;
    let_recall_land(host);
    return memory_access(env, ACCESS_LOAD, OWN_PERMIT, 0, 0, &seen) && is_permit(seen);
}
