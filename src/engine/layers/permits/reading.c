/* How a reader goes in and out, and fetches a permit if it has none. */
#include "engine/layers/permits/words.h"

OUT_OF_LINE static void find_addresses(permits *in, engine_lock *lock) {
    const memory_env *env = permit_words_of(in, lock);
    _Atomic uint64_t *words = in->are_in_window ? in->base.engine->own_window : env->mapped;
    size_t permit_at = (in->are_in_window ? env->first_own : env->first_common) + PERMIT;
    in->permit = words ? &words[permit_at] : NULL;
    in->flag = words ? &words[memory_offset(env, OWN(READING))] : NULL;
    in->addresses_are_of = engine_state_of(lock);
}

/* Whether the host has mapped a reader's two words. They are remembered for the last lock, so that
 * a read comes to a few instructions. */
static bool has_addresses(permits *in, engine_lock *lock) {
    if (RARELY(in->addresses_are_of != engine_state_of(lock)))
        find_addresses(in, lock);
    return in->permit;
}

/* The functions below take NULL for "by their addresses". */
static memory_env *env_unless_mapped(permits *in, engine_lock *lock) {
    return has_addresses(in, lock) ? NULL : permit_words_of(in, lock);
}

static bool load_permit(const permits *in, memory_env *env, uint64_t *seen) {
    return env ? memory_access(env, ACCESS_LOAD, own_permit(in), 0, 0, seen)
               : word_perform(in->permit, ACCESS_LOAD, 0, 0, seen);
}

static bool set_flag(const permits *in, memory_env *env, access_kind kind, bool is_up) {
    return env ? memory_access(env, kind, OF(env->rank, READING), is_up, 0, &(uint64_t){0})
               : word_perform(in->flag, kind, is_up, 0, &(uint64_t){0});
}

/* Where a writer's accesses land only while this rank is inside MPI, a reader would never see them.
 */
static void let_recall_land(const permits *in) {
    engine *owner = in->base.engine;
    if (in->are_in_window && owner->host->serve_window)
        owner->host->serve_window(owner);
}

/* It ends with the last look at the permit in `seen`. */
static bool raise_flag(const permits *in, permit_errand *self, memory_env *env) {
    BEGIN_STEPS;
    STEP(load_permit(in, env, &self->seen));
    self->has_raised = is_permit(self->seen);
    if (self->has_raised) {
        /* Both are sequentially consistent. A writer does the same in reverse, so one of the two
         * sees the other. */
        STEP(set_flag(in, env, ACCESS_STORE, true));
        STEP(load_permit(in, env, &self->seen));
    }
    END_STEPS;
}

OUT_OF_LINE static void tell_leader(permits *in, engine_lock *lock) {
    int leader = leader_of(in, in->own_holder);
    if (leader == in->base.engine->rank)
        permits_signal_leader(in, lock);
    else
        layer_send(&in->base, lock, leader, READER_LEFT, NULL, 0);
}

/* A writer polls the flag, but a leader may be a thread that sleeps. */
static bool lower_flag(permits *in, engine_lock *lock, permit_errand *self, memory_env *env) {
    BEGIN_STEPS;
    if (!in->go_by_message) {
        STEP(set_flag(in, env, ACCESS_STORE_RELEASE, false));
        RETURN_FROM_STEPS;
    }
    STEP(set_flag(in, env, ACCESS_STORE, false));
    STEP(load_permit(in, env, &self->seen));
    if (self->seen == watch_for(in->words.env.rank))
        tell_leader(in, lock);
    self->seen = 0;
    END_STEPS;
}

static bool enter_by_flag(permits *in, engine_lock *lock, memory_env *env) {
    permit_errand raising = {0};
    bool is_inside = raise_flag(in, &raising, env) && is_permit(raising.seen);
    if (is_inside)
        learn_count(lock, raising.seen);
    else if (raising.has_raised)
        lower_flag(in, lock, &(permit_errand){0}, env);
    return is_inside;
}

OUT_OF_LINE static bool enter_through_host(permits *in, engine_lock *lock) {
    return enter_by_flag(in, lock, permit_words_of(in, lock));
}

HOT_PATH bool permits_read_at_once(layer *base, engine_lock *lock) {
    permits *in = (permits *)base;
    let_recall_land(in);
    return RARELY(!has_addresses(in, lock)) ? enter_through_host(in, lock)
                                            : enter_by_flag(in, lock, NULL);
}

static bool get_inside(permits *in, engine_lock *lock, permit_reader *self, memory_env *env) {
    permit_errand *flag = &permit_state_of(in, lock)->flag;
    BEGIN_STEPS;
    let_recall_land(in);
    while (!self->must_pass_on) {
        STEP(raise_flag(in, flag, env_unless_mapped(in, lock)));
        if (is_permit(flag->seen)) {
            learn_count(lock, flag->seen);
            *flag = (permit_errand){0};
            RETURN_FROM_STEPS;
        }
        if (flag->has_raised)
            STEP(lower_flag(in, lock, flag, env_unless_mapped(in, lock)));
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

    /* After a downgrade it has the exclusive lock already. */
    if (!self->must_pass_on) {
        AWAIT_EVENT((self->result = acquire_below(&in->base, lock)) != STILL_WAITING);
        self->must_pass_on = self->result != WITHDRAWN;
        self->stays_out = self->result != ACQUIRED || !is_wanted(in, lock);
    }
    if (self->stays_out)
        RETURN_FROM_STEPS;
    if (in->holders > 1) {
        /* A new permit makes a recall that was given up worthless. */
        if (in->go_by_message) {
            GUARDED_LOAD(self->seen, COMMON(RECALLS));
            GUARDED_STORE(COMMON(RECALLS),
                          permits_are_out(lock) && self->seen ? self->seen + 1 : 0);
        }
        self->seen = 0;
        if (permits_are_out(lock))
            GUARDED_LOAD(self->seen, COMMON(HOLDERS));
        if (!(self->seen & own_holder_bit(in)))
            GUARDED_STORE(COMMON(HOLDERS), self->seen | own_holder_bit(in));
    }
    lock->completed |= 1;
    if (in->go_by_message && !in->base.engine->needs.tile_words)
        permit_state_of(in, lock)->record_is_of = lock->completed;
    STORE_RELEASE(OWN(READING), 1);
    /* Those who queued behind the first leave the line in its readers' caches. */
    LOAD(self->seen, own_permit(in));
    if (self->seen != lock->completed)
        STORE_RELEASE(own_permit(in), lock->completed);
    END_STEPS;
}

static bool give_back(permits *in, engine_lock *lock, permit_reader *self, memory_env *env) {
    BEGIN_STEPS;
    if (self->must_pass_on)
        AWAIT_EVENT(release_below(&in->base, lock));
    if (self->has_turn)
        SWAP(self->seen, COMMON(TRYING), 0);
    *self = (permit_reader){.stays_out = self->stays_out};
    END_STEPS;
}

acquisition permits_acquire_shared(permits *self, engine_lock *lock) {
    permit_reader *own = &permit_state_of(self, lock)->reader;
    memory_env *env = permit_words_of(self, lock);
    if (!own->is_giving_back) {
        if (!note_stepping(lock, env, get_inside(self, lock, own, env)))
            return STILL_WAITING;
        own->seen = own->result = 0;
        if (!own->must_pass_on && !own->has_turn) {
            acquisition result = own->stays_out ? WITHDRAWN : ACQUIRED;
            own->stays_out = false;
            return result;
        }
        own->is_giving_back = true;
    }
    if (own->stays_out || !is_wanted(self, lock))
        return PARTLY_WITHDRAWN;
    return note_stepping(lock, env, give_back(self, lock, own, env)) ? ACQUIRED : STILL_WAITING;
}

OUT_OF_LINE static bool leave_by_steps(permits *self, engine_lock *lock) {
    memory_env *env = permit_words_of(self, lock);
    permit_state *state = permit_state_of(self, lock);
    permit_reader *own = &state->reader;
    if (own->is_giving_back && !note_stepping(lock, env, give_back(self, lock, own, env)))
        return false;
    if (!own->stays_out &&
        !note_stepping(lock, env,
                       lower_flag(self, lock, &state->flag, env_unless_mapped(self, lock))))
        return false;
    own->stays_out = false;
    return true;
}

/* A reader that was inside, and has its words' addresses, need not even look at its state. */
HOT_PATH bool permits_release_shared(permits *self, engine_lock *lock) {
    return RARELY(!lock->is_read || !has_addresses(self, lock))
               ? leave_by_steps(self, lock)
               : lower_flag(self, lock, &(permit_errand){0}, NULL);
}

/* This rank's flag is up, so a writer has revoked the permit before it waits. */
bool permits_admit_readers(layer *base, engine_lock *lock) {
    permits *in = (permits *)base;
    uint64_t seen = 0;
    let_recall_land(in);
    return load_permit(in, env_unless_mapped(in, lock), &seen) && is_permit(seen);
}
