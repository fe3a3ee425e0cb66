/* A reader that needs more than its flag: it fetches a permit, or its accesses go through the host.
 */
#include "engine/permits/flag.h"

void permits_tell_leader(engine *self, engine_lock *lock) {
    int leader = self->permit_words.env.ranks > 1 ? self->needs.node_leader : self->rank;
    if (leader == self->rank)
        signal_leader(self, lock);
    else
        send_for(self, lock, leader, &(message){self->rank, READER_LEFT_TYPE});
}

/* The part says for itself whether the lock steps. To it, a reader is a writer. */
static bool has_queued(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    acquisition result = host->part->acquire(host, lock, !self->is_in_part);
    env->awaits_signal = self->is_in_part = result == STILL_WAITING;
    self->must_pass_on = result == ACQUIRED || result == PARTLY_WITHDRAWN;
    self->stays_out =
        result != STILL_WAITING && (result != ACQUIRED || !engine_is_wanted(host, lock));
    return result != STILL_WAITING;
}

static bool has_passed_on(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    bool is_done = host->part->release(host, lock, !self->is_in_part);
    env->awaits_signal = self->is_in_part = !is_done;
    return is_done;
}

static bool get_inside(engine *host, engine_lock *lock, permit_reader *self, memory_env *env) {
    permit_errand *flag = &permit_state_of(host, lock)->flag;
    BEGIN_STEPS;
    let_recall_land(host);
    for (;;) {
        STEP(raise_flag(host, flag, through(env)));
        if (is_permit(flag->seen)) {
            learn_count(lock, flag->seen);
            *flag = (permit_errand){0};
            RETURN_FROM_STEPS;
        }
        if (flag->has_raised)
            STEP(lower_flag(host, lock, flag, through(env)));
        *flag = (permit_errand){0};
        if (!lock->is_tried || self->has_turn)
            break;
        /* Readers that try together would find the exclusive lock taken by each other. */
        COMPARE_AND_SWAP(self->seen, COMMON(TRYING), 0, 1);
        self->has_turn = !self->seen;
        if (!self->has_turn)
            STEP(!lock->is_tried || memory_access(env, ACCESS_AWAIT_CHANGE, SWAPPED(COMMON(TRYING)),
                                                  0, 1, &self->seen));
    }

    STEP(has_queued(host, lock, self, env));
    if (self->stays_out)
        RETURN_FROM_STEPS;
    if (possible_holders(host) > 1) {
        /* A new permit makes a recall that was given up worthless. */
        if (permits_go_by_message(host)) {
            GUARDED_LOAD(self->seen, COMMON(RECALLS));
            GUARDED_STORE(COMMON(RECALLS),
                          permits_are_out(host, lock) && self->seen ? self->seen + 1 : 0);
        }
        self->seen = 0;
        if (permits_are_out(host, lock))
            GUARDED_LOAD(self->seen, COMMON(HOLDERS));
        if (!(self->seen & holder_bit(host, own_holder(host))))
            GUARDED_STORE(COMMON(HOLDERS), self->seen | holder_bit(host, own_holder(host)));
    }
    lock->completed |= host->permit_bit;
    STORE_RELEASE(OWN(READING), 1);
    /* Those who queued behind the first leave the line in its readers' caches. */
    LOAD(self->seen, own_permit(host));
    if (self->seen != lock->completed)
        STORE_RELEASE(own_permit(host), lock->completed);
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
    *self = (permit_reader){.stays_out = self->stays_out};
    END_STEPS;
}

HOT_PATH acquisition permits_acquire_shared(engine *self, engine_lock *lock) {
    permit_reader *own = &permit_state_of(self, lock)->reader;
    memory_env *env = permit_words_of(self, lock);
    if (!own->is_giving_back) {
        if (!note_stepping(lock, env, get_inside(self, lock, own, env)))
            return STILL_WAITING;
        own->seen = 0;
        if (!has_borrowed(own)) {
            acquisition result = own->stays_out ? WITHDRAWN : ACQUIRED;
            own->stays_out = false;
            return result;
        }
        own->is_giving_back = true;
    }
    if (own->stays_out || !engine_is_wanted(self, lock))
        return PARTLY_WITHDRAWN;
    return note_stepping(lock, env, give_back(self, lock, own, env)) ? ACQUIRED : STILL_WAITING;
}

HOT_PATH bool permits_release_shared(engine *self, engine_lock *lock) {
    permit_state *state = permit_state_of(self, lock);
    permit_reader *own = &state->reader;
    memory_env *env = permit_words_of(self, lock);
    if (own->is_giving_back && !note_stepping(lock, env, give_back(self, lock, own, env)))
        return false;
    if (!own->stays_out &&
        !note_stepping(lock, env, lower_flag(self, lock, &state->flag, through(env))))
        return false;
    own->stays_out = false;
    return true;
}

/* This rank's flag is up, so a writer has revoked the permit before it waits. */
bool permits_admit_readers(engine *host, engine_lock *lock) {
    memory_env *env = permit_words_of(host, lock);
    uint64_t seen = 0;
    let_recall_land(host);
    return memory_access(env, ACCESS_LOAD, own_permit(host), 0, 0, &seen) && is_permit(seen);
}
