/* A writer's recall, and the answer of a node that it reaches by message. */
#include "engine/permits/words.h"

/* The first from `from` on that may have a permit, or possible_holders if there is none. */
static int next_holder(const engine *host, uint64_t holders, int from) {
    int end = possible_holders(host);
    int per_bit = holders_per_bit(host);
    uint64_t rest = from < end ? holders >> from / per_bit : 0;
    if (!rest)
        return end;
    return rest % 2 ? from : (from / per_bit + __builtin_ctzll(rest)) * per_bit;
}

static void send_recalls(engine *host, engine_lock *lock, permit_writer *self) {
    recall_notice notice = {{lock->completed, self->number}, lock->is_tried};
    for (int node = next_holder(host, self->holders, 0); node < possible_holders(host);
         node = next_holder(host, self->holders, node + 1)) {
        if (node == own_holder(host))
            continue;
        send_for(host, lock, placement_leader(&host->layout->cohorts, node),
                 &(message){host->rank, RECALL_TYPE, &notice, sizeof notice});
        self->awaited_answers++;
    }
}

static bool has_own_permit(const engine *host, const permit_writer *self) {
    return self->holders & holder_bit(host, own_holder(host));
}

/* The next rank whose flag the writer watches itself, as `env` numbers them; or their number. */
static int next_reader(const engine *host, const permit_writer *self, const memory_env *env,
                       int from) {
    int next = permits_are_in_window(host)  ? next_holder(host, self->holders, from)
               : has_own_permit(host, self) ? from
                                            : env->ranks;
    return next == env->rank ? next_reader(host, self, env, next + 1) : next;
}

static bool has_all_answers(engine *host, engine_lock *lock, permit_writer *self, memory_env *env) {
    self->was_refused |= self->awaited_answers && !engine_is_wanted(host, lock);
    env->awaits_signal = true;
    return !self->awaited_answers || self->was_refused;
}

/* All permits go before the first wait, so that the waits overlap. */
static bool recall(engine *host, engine_lock *lock, permit_writer *self, memory_env *env) {
    BEGIN_STEPS;
    if (!engine_is_wanted(host, lock))
        WITHDRAW_FROM_STEPS;
    self->holders = 1;
    if (possible_holders(host) > 1)
        GUARDED_LOAD(self->holders, COMMON(HOLDERS));
    if (permits_go_by_message(host)) {
        GUARDED_LOAD(self->number, COMMON(RECALLS));
        self->number++;
        GUARDED_STORE(COMMON(RECALLS), self->number);
        send_recalls(host, lock, self);
    }
    if (permits_are_in_window(host)) {
        for (self->at = next_holder(host, self->holders, 0); self->at < env->ranks;
             self->at = next_holder(host, self->holders, self->at + 1))
            STORE(OF(self->at, PERMIT), 0);
    } else if (has_own_permit(host, self)) {
        STORE(COMMON(PERMIT), 0);
    }

    for (self->at = next_reader(host, self, env, 0); self->at < env->ranks;
         self->at = next_reader(host, self, env, self->at + 1)) {
        LOAD(self->seen, OF(self->at, READING));
        if (self->seen)
            AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, OF(self->at, READING), 1);
        if (self->seen)
            WITHDRAW_FROM_STEPS;
    }
    STEP(has_all_answers(host, lock, self, env));
    self->steps.has_withdrawn = self->was_refused;
    END_STEPS;
}

acquisition permits_recall(engine *self, engine_lock *lock) {
    permit_writer *own = &permit_state_of(self, lock)->writer;
    memory_env *env = permit_words_of(self, lock);
    env->is_abandoned = lock->is_tried || !engine_is_wanted(self, lock);
    env->patience = self->node.env.patience;
    lock->is_recalling = !note_stepping(lock, env, recall(self, lock, own, env));
    self->node.env.patience = env->patience;
    env->patience = 0;
    if (lock->is_recalling)
        return STILL_WAITING;
    bool has_withdrawn = own->steps.has_withdrawn;
    *own = (permit_writer){0};
    return has_withdrawn ? PARTLY_WITHDRAWN : ACQUIRED;
}

static void reply(engine *host, engine_lock *lock, const permit_leader *self, int type) {
    send_for(host, lock, self->recaller,
             &(message){host->rank, type, &self->latest.id, sizeof self->latest.id});
}

/* If the writer has given up meanwhile, this may revoke a newer permit, which is always safe, or
 * wait for a signal that never comes, until the next recall starts it anew. */
static bool return_permit(engine *host, engine_lock *lock, permit_leader *self, memory_env *env) {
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
    reply(host, lock, self, self->seen ? STILL_READING_TYPE : PERMIT_RETURN_TYPE);
    *self = (permit_leader){.latest.id = self->latest.id};
    END_STEPS;
}

void permits_answer_recall(engine *self, engine_lock *lock) {
    permit_leader *own = &permit_state_of(self, lock)->leader;
    memory_env *env = permit_words_of(self, lock);
    lock->must_answer_recall = !return_permit(self, lock, own, env) && !env->awaits_signal;
    lock->is_stepping |= lock->must_answer_recall;
}

static bool is_later(recall_id a, recall_id b) {
    return a.count != b.count ? a.count > b.count : a.number > b.number;
}

void permits_receive(engine *self, engine_lock *lock, const message *received) {
    permit_state *state = permit_state_of(self, lock);
    if (received->type == READER_LEFT_TYPE) {
        signal_leader(self, lock);
        return;
    }
    const recall_notice *notice = received->payload;
    if (received->type == RECALL_TYPE) {
        if (!is_later(notice->id, state->leader.latest.id))
            return;
        state->leader =
            (permit_leader){.latest = *notice, .recaller = received->from, .owes_answer = true};
        lock->must_answer_recall = true;
        return;
    }
    const recall_id *answered = received->payload;
    if (lock->is_recalling && answered->count == lock->completed &&
        answered->number == state->writer.number) {
        state->writer.awaited_answers--;
        state->writer.was_refused |= received->type == STILL_READING_TYPE;
    }
}
