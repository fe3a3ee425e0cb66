/* A writer's recall, and the answer of a node that it reaches by message. */
#include "engine/layers/permits/words.h"

/* The first from `from` on that may have a permit, or their number if there is none. */
static int next_holder(const permits *in, uint64_t holders, int from) {
    int end = in->holders;
    int per_bit = holders_per_bit(in);
    uint64_t rest = from < end ? holders >> from / per_bit : 0;
    if (!rest)
        return end;
    return rest % 2 ? from : (from / per_bit + __builtin_ctzll(rest)) * per_bit;
}

static bool is_same(recall_id a, recall_id b) {
    return a.count == b.count && a.number == b.number;
}

/* A rank may give up and ask again much faster than its peers answer. So it takes up its last
 * recall again, unless somebody has issued or recalled a permit since. A try needs answers of its
 * own. */
static bool can_resume(const engine_lock *lock, const recall_round *round, uint64_t recalls) {
    return is_same(round->id, (recall_id){lock->completed, recalls}) && !round->was_refused &&
           !lock->is_tried;
}

static void send_recalls(permits *in, engine_lock *lock, recall_round *round, uint64_t holders,
                         uint64_t number) {
    recall_notice notice = {{lock->completed, number}, lock->is_tried, round->awaited_answers > 0};
    *round = (recall_round){notice.id};
    for (int node = next_holder(in, holders, 0); node < in->holders;
         node = next_holder(in, holders, node + 1)) {
        if (node == in->own_holder)
            continue;
        layer_send(&in->base, lock, leader_of(in, node), RECALL, &notice, sizeof notice);
        round->awaited_answers++;
        round->awaited_receipts += (int32_t)notice.wants_receipt;
    }
}

static bool has_own_permit(const permits *in, const permit_writer *self) {
    return self->holders & own_holder_bit(in);
}

/* The next rank whose flag the writer watches itself, as `env` numbers them; or their number. */
static int next_reader(const permits *in, const permit_writer *self, const memory_env *env,
                       int from) {
    int next = in->are_in_window          ? next_holder(in, self->holders, from)
               : has_own_permit(in, self) ? from
                                          : env->ranks;
    return next == env->rank ? next_reader(in, self, env, next + 1) : next;
}

/* In a window, the access may have to wait until its target calls MPI. A writer that gives up need
 * not know what became of it: to revoke a permit is always safe. */
#define UNLESS_GIVEN_UP(kind, at, result)                                                          \
    do {                                                                                           \
        STEP((self->steps.has_withdrawn = !is_wanted(in, lock)) ||                                 \
             memory_access(env, kind, at, 0, 0, result));                                          \
        if (self->steps.has_withdrawn)                                                             \
            WITHDRAW_FROM_STEPS;                                                                   \
    } while (0)

/* All permits go before the first wait, so that the waits overlap. */
static bool recall(permits *in, engine_lock *lock, permit_writer *self, memory_env *env) {
    recall_round *round = &permit_state_of(in, lock)->round;
    BEGIN_STEPS;
    if (!is_wanted(in, lock))
        WITHDRAW_FROM_STEPS;
    self->holders = 1;
    if (in->holders > 1)
        UNLESS_GIVEN_UP(ACCESS_GUARDED_LOAD, COMMON(HOLDERS), &self->holders);
    if (in->go_by_message)
        GUARDED_LOAD(self->seen, COMMON(RECALLS));
    if (in->go_by_message && !can_resume(lock, round, self->seen)) {
        /* A recall that overtakes an unanswered one asks for receipts, and the next waits for
         * those. */
        AWAIT_EVENT(!round->awaited_receipts || !is_wanted(in, lock));
        if (round->awaited_receipts)
            WITHDRAW_FROM_STEPS;
        GUARDED_STORE(COMMON(RECALLS), self->seen + 1);
        send_recalls(in, lock, round, self->holders, self->seen + 1);
    }
    if (in->are_in_window) {
        for (self->at = next_holder(in, self->holders, 0); self->at < env->ranks;
             self->at = next_holder(in, self->holders, self->at + 1))
            UNLESS_GIVEN_UP(ACCESS_STORE, OF(self->at, PERMIT), &(uint64_t){0});
    } else if (has_own_permit(in, self)) {
        STORE(COMMON(PERMIT), 0);
    }

    for (self->at = next_reader(in, self, env, 0); self->at < env->ranks;
         self->at = next_reader(in, self, env, self->at + 1)) {
        UNLESS_GIVEN_UP(ACCESS_LOAD, OF(self->at, READING), &self->seen);
        if (self->seen)
            AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, OF(self->at, READING), 1);
        if (self->seen)
            WITHDRAW_FROM_STEPS;
    }
    if (!in->go_by_message)
        RETURN_FROM_STEPS;
    AWAIT_EVENT(!round->awaited_answers || round->was_refused || !is_wanted(in, lock));
    if (round->awaited_answers || round->was_refused)
        WITHDRAW_FROM_STEPS;
    *round = (recall_round){.awaited_receipts = round->awaited_receipts};
    END_STEPS;
}

acquisition permits_recall(permits *self, engine_lock *lock) {
    permit_writer *own = &permit_state_of(self, lock)->writer;
    memory_env *env = permit_words_of(self, lock);
    env->is_abandoned = lock->is_tried || !is_wanted(self, lock);
    lock->is_held_below = !note_stepping(lock, env, recall(self, lock, own, env));
    if (lock->is_held_below)
        return STILL_WAITING;
    bool has_withdrawn = own->steps.has_withdrawn;
    *own = (permit_writer){0};
    return has_withdrawn ? layer_withdraws(&self->base, lock, PARTLY_WITHDRAWN) : ACQUIRED;
}

static void reply(permits *in, engine_lock *lock, const permit_leader *self, int type) {
    layer_send(&in->base, lock, self->recaller, type, &self->latest.id, sizeof self->latest.id);
}

/* If the writer has given up meanwhile, this may revoke a newer permit, which is always safe, or
 * wait for a signal that never comes, until the next recall starts it anew. */
static bool return_permit(permits *in, engine_lock *lock, permit_leader *self, memory_env *env) {
    BEGIN_STEPS;
    STORE(COMMON(PERMIT), 0);
    for (self->member = 0; self->member < env->ranks; self->member++) {
        LOAD(self->seen, OF(self->member, READING));
        if (self->seen && self->latest.is_try)
            break;
        while (self->seen) {
            STORE(COMMON(PERMIT), watch_for(self->member));
            LOAD(self->seen, OF(self->member, READING));
            if (self->seen)
                AWAIT_SIGNAL();
        }
    }
    reply(in, lock, self, self->seen ? STILL_READING : PERMIT_RETURNED);
    *self = (permit_leader){.latest.id = self->latest.id};
    END_STEPS;
}

void permits_answer_recall(layer *base, engine_lock *lock) {
    permits *self = (permits *)base;
    permit_leader *own = &permit_state_of(self, lock)->leader;
    memory_env *env = permit_words_of(self, lock);
    bool is_at_word = !return_permit(self, lock, own, env) && !env->awaits_signal;
    layer_set_chore(base, lock, is_at_word);
    lock->is_stepping |= is_at_word;
}

void permits_signal_leader(permits *self, engine_lock *lock) {
    permit_leader *own = &permit_state_of(self, lock)->leader;
    own->steps.is_signalled = own->owes_answer;
    layer_set_chore(&self->base, lock, own->owes_answer);
}

static bool is_later(recall_id a, recall_id b) {
    return a.count != b.count ? a.count > b.count : a.number > b.number;
}

void permits_receive(layer *base, engine_lock *lock, const message *received, uint64_t completed) {
    permits *self = (permits *)base;
    permit_state *state = permit_state_of(self, lock);
    int type = layer_type_of(base, received);
    if (type == READER_LEFT) {
        permits_signal_leader(self, lock);
        return;
    }
    const recall_notice *notice = received->payload;
    if (type == RECALL) {
        if (notice->wants_receipt)
            layer_send(base, lock, received->from, STILL_READING, NULL, 0);
        if (!is_later(notice->id, state->leader.latest.id))
            return;
        state->leader =
            (permit_leader){.latest = *notice, .recaller = received->from, .owes_answer = true};
        layer_set_chore(base, lock, true);
        return;
    }
    recall_round *round = &state->round;
    const recall_id *answered = received->payload;
    if (!received->size) {
        round->awaited_receipts--;
    } else if (is_same(*answered, round->id)) {
        round->awaited_answers--;
        round->was_refused |= type == STILL_READING;
    }
}
