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

/* A recall that overtakes an unanswered one asks for receipts, and the next waits for those. */
static bool has_receipts(const engine *host, const engine_lock *lock, const recall_round *round,
                         memory_env *env) {
    env->awaits_signal = round->awaited_receipts && engine_is_wanted(host, lock);
    return !env->awaits_signal;
}

static void send_recalls(engine *host, engine_lock *lock, recall_round *round, uint64_t holders,
                         uint64_t number) {
    recall_notice notice = {{lock->completed, number}, lock->is_tried, round->awaited_answers > 0};
    *round = (recall_round){notice.id};
    for (int node = next_holder(host, holders, 0); node < possible_holders(host);
         node = next_holder(host, holders, node + 1)) {
        if (node == own_holder(host))
            continue;
        send_for(host, lock, placement_leader(&host->layout->cohorts, node),
                 &(message){host->rank, RECALL_TYPE, &notice, sizeof notice});
        round->awaited_answers++;
        round->awaited_receipts += (int32_t)notice.wants_receipt;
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

static bool has_all_answers(const engine *host, const engine_lock *lock, const recall_round *round,
                            memory_env *env) {
    env->awaits_signal = true;
    return !round->awaited_answers || round->was_refused || !engine_is_wanted(host, lock);
}

/* In a window, the access may have to wait until that reader calls MPI. A writer that gives up need
 * not know what became of it: to revoke a permit is always safe. */
#define UNLESS_GIVEN_UP(kind, at, result)                                                          \
    do {                                                                                           \
        STEP((self->steps.has_withdrawn = !engine_is_wanted(host, lock)) ||                        \
             memory_access(env, kind, at, 0, 0, result));                                          \
        if (self->steps.has_withdrawn)                                                             \
            WITHDRAW_FROM_STEPS;                                                                   \
    } while (0)

/* All permits go before the first wait, so that the waits overlap. */
static bool recall(engine *host, engine_lock *lock, permit_writer *self, memory_env *env) {
    recall_round *round = &permit_state_of(host, lock)->round;
    BEGIN_STEPS;
    if (!engine_is_wanted(host, lock))
        WITHDRAW_FROM_STEPS;
    self->holders = 1;
    if (possible_holders(host) > 1)
        GUARDED_LOAD(self->holders, COMMON(HOLDERS));
    if (permits_go_by_message(host))
        GUARDED_LOAD(self->seen, COMMON(RECALLS));
    if (permits_go_by_message(host) && !can_resume(lock, round, self->seen)) {
        STEP(has_receipts(host, lock, round, env));
        if (round->awaited_receipts)
            WITHDRAW_FROM_STEPS;
        GUARDED_STORE(COMMON(RECALLS), self->seen + 1);
        send_recalls(host, lock, round, self->holders, self->seen + 1);
    }
    if (permits_are_in_window(host)) {
        for (self->at = next_holder(host, self->holders, 0); self->at < env->ranks;
             self->at = next_holder(host, self->holders, self->at + 1))
            UNLESS_GIVEN_UP(ACCESS_STORE, OF(self->at, PERMIT), &(uint64_t){0});
    } else if (has_own_permit(host, self)) {
        STORE(COMMON(PERMIT), 0);
    }

    for (self->at = next_reader(host, self, env, 0); self->at < env->ranks;
         self->at = next_reader(host, self, env, self->at + 1)) {
        UNLESS_GIVEN_UP(ACCESS_LOAD, OF(self->at, READING), &self->seen);
        if (self->seen)
            AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, OF(self->at, READING), 1);
        if (self->seen)
            WITHDRAW_FROM_STEPS;
    }
    STEP(has_all_answers(host, lock, round, env));
    if (round->awaited_answers || round->was_refused)
        WITHDRAW_FROM_STEPS;
    *round = (recall_round){.awaited_receipts = round->awaited_receipts};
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
        if (notice->wants_receipt)
            send_for(self, lock, received->from, &(message){self->rank, STILL_READING_TYPE});
        if (!is_later(notice->id, state->leader.latest.id))
            return;
        state->leader =
            (permit_leader){.latest = *notice, .recaller = received->from, .owes_answer = true};
        lock->must_answer_recall = true;
        return;
    }
    recall_round *round = &state->round;
    const recall_id *answered = received->payload;
    if (!received->size) {
        round->awaited_receipts--;
    } else if (is_same(*answered, round->id)) {
        round->awaited_answers--;
        round->was_refused |= received->type == STILL_READING_TYPE;
    }
}
