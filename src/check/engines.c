#include "check/engines.h"

#include "check/properties/passes.h"
#include "check/properties/victim.h"

#include <stdlib.h>

static bool sends_doorway(const subject *tested) {
    return order_watches_doorway(tested) &&
           !(tested->choice.protocol->traits & TRAIT_MARKS_DOORWAY);
}

/* The order of service is promised to the protocol's requests. With threads and cancellations those
 * are not the users' own, so they are noticed here, before their first effect. */
static void notice_request(engines *self, const engine *from, const engine_lock *lock) {
    if (lock->phase != LOCK_REQUESTED || self->actor->request_is_watched ||
        !order_is_watched(self->tested))
        return;
    self->actor->request_is_watched = self->is_requesting = true;
    self->sent = 0;
    order_request(self->tested, self->now, from->rank, lock->is_shared);
}

static packet header_of(const engine *from, const message *sent) {
    return (packet){.size = (uint32_t)sent->size,
                    .from = (uint16_t)from->rank,
                    .type = (uint8_t)sent->type,
                    .lock = from->current ? from->current->index : 0};
}

static void post(engine *from, engine_lock *lock, int to, const message *sent, uint64_t completed) {
    engines *self = from->context;
    if (to < 0 || to >= from->layout->ranks) {
        world_fail(self->now, "expectation", "rank %d signals rank %d, which does not exist",
                   from->rank, to);
        return;
    }
    notice_request(self, from, lock);
    packet header = header_of(from, sent);
    header.in_doorway = self->is_requesting && sends_doorway(self->tested);
    header.lock = lock->index;
    header.completed = (uint32_t)completed;
    header.knows = self->actor->order.knows;
    world_post(self->now, to, &header, sent->payload);
    self->sent++;
    /* Whoever gets a memory lock's signal may overtake the sender's next access. */
    self->may_race &= !self->tested->choice.memory;
}

static void observe_loopback(runner *sender, const message *handled) {
    const engine *from = sender->host;
    const engines *self = from->context;
    if (self->now->story)
        world_loopback(self->now, header_of(from, handled), handled->payload);
}

static void set_timer(engine *from, engine_lock *lock, int64_t delay_ns) {
    const engines *self = from->context;
    self->actor->timers |= UINT64_C(1) << lock->index;
    self->actor->is_writing = false;
}

static void fault(engine *from, const char *expectation) {
    const engines *self = from->context;
    world_fail(self->now, "expectation", "the algorithm's rank %d breaks its expectation: %s",
               layout_participant_of(from->layout, from->rank), expectation);
}

static void note_grant(engines *self, const engine *from, const engine_lock *lock) {
    if (layout_has_cohorts(from->layout)) {
        world_note(self->now, from->rank, "gets the token for its node");
        passes_begin_turn(self->tested, self->now, from->rank);
    } else if (lock->phase != LOCK_REQUESTED) {
        world_fail(self->now, "expectation",
                   "rank %d is granted the lock while it does not wait for it", from->rank);
    } else if (!engine_is_wanted(from, lock)) {
        world_note(self->now, from->rank, "passes on lock %d, which it no longer wants",
                   lock->index);
        order_enter(self->tested, self->now, from->rank);
    }
    self->actor->request_is_watched = false;
}

static void ran_protocol(engine *from, engine_lock *lock, const outcome *done) {
    engines *self = from->context;
    world *now = self->now;
    notice_request(self, from, lock);
    if (self->is_requesting && sends_doorway(self->tested) && !done->granted)
        order_end_doorway(self->tested, now, from->rank, self->sent);
    self->is_requesting = false;
    if (done->took_any_value) {
        now->choices = self->register_values;
        world_note(now, from->rank, "is writing, so that value is arbitrary");
    }
    if (done->passed_doorway)
        order_end_doorway(self->tested, now, from->rank, 0);
    if (done->began_write) {
        self->actor->timers |= UINT64_C(1) << lock->index;
        self->actor->is_writing = true;
        world_note(now, from->rank, "begins a write");
    }
    if (done->granted)
        note_grant(self, from, lock);
}

static void made_victim(engine *from, const message *evidence) {
    const engines *self = from->context;
    world_note(self->now, from->rank, "is told that it is the victim");
    victim_check(self->now, from->rank);
}

static void forget_wait(rank_part *actor) {
    actor->awaited_word = 0;
    actor->awaited_value = 0;
}

static bool is_legal(const engines *self, int rank, const word_access *access, uint32_t number) {
    if (!number)
        world_fail(self->now, "expectation", "rank %d accesses %s outside the lock's words", rank,
                   access->name);
    else if (access_swaps(access->kind) && access->space == SPACE_WINDOW &&
             access->operand > UINT32_MAX)
        world_fail(self->now, "expectation", "rank %d swaps more than 32 bits into %s", rank,
                   access->name);
    return !self->now->failure.kind;
}

static bool access_word(engine *from, const word_access *access, uint64_t *result) {
    engines *self = from->context;
    rank_part *actor = self->actor;
    uint32_t number = memory_find(&self->memory, access);
    if (!is_legal(self, from->rank, access, number))
        return false;
    if (!self->has_accessed)
        forget_wait(actor);
    self->has_accessed = true;

    bool races =
        !access_is_guarded(access->kind) || self->tested->properties & PROPERTY_GUARDED_WORDS;
    if (access->kind == ACCESS_AWAIT_CHANGE &&
        (!self->may_race || memory_read(&self->memory, self->now, number) == access->expected)) {
        actor->awaited_word = number;
        actor->awaited_value = access->expected;
        return false;
    }
    if (races && !self->may_race) {
        actor->is_mid_call = true;
        return false;
    }
    self->may_race &= !races;
    *result = memory_perform(&self->memory, self->now, from->rank, number, access);
    if (access->space == SPACE_WINDOW && layout_has_cohorts(from->layout))
        passes_begin_turn(self->tested, self->now, from->rank);
    return true;
}

static const engine_host host = {.send = post,
                                 .set_timer = set_timer,
                                 .access = access_word,
                                 .fault = fault,
                                 .find_lock = engine_lock_at,
                                 .made_victim = made_victim,
                                 .ran_protocol = ran_protocol};

void engines_init(engines *self, const subject *tested) {
    int ranks = tested->layout.ranks;
    self->tested = tested;
    self->of_rank = allocate_zeroed((size_t)ranks, sizeof(engine));
    /* From 0 to one more than the largest ticket that true reads could lead to. */
    self->register_values = (int)subject_most_requests(tested, tested->plan.requesters) + 2;
    for (int rank = 0; rank < ranks; rank++) {
        engine *each = &self->of_rank[rank];
        engine_init(each, &tested->layout, rank, &host, self);
        /* Room for the ranks' names and little more, so that short runs outgrow it. */
        engine_limit_swaps(each, 2 * (uint64_t)ranks + 1);
        each->runner.observe_loopback = observe_loopback;
        each->runner.slow_writes = tested->properties & PROPERTY_SAFE_REGISTERS;
        if (each->needs.scratch_size > self->scratch.size)
            buffer_insert(&self->scratch, 0, each->needs.scratch_size - self->scratch.size);
    }
    for (int rank = 0; rank < ranks; rank++)
        engine_attach_scratch(&self->of_rank[rank], self->scratch.bytes);
    memory_init(&self->memory, self->of_rank, ranks + 1);
}

void engines_free(engines *self) {
    memory_free(&self->memory);
    buffer_free(&self->scratch);
    free(self->of_rank);
}

void engines_start(engines *self, world *now) {
    const subject *tested = self->tested;
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        engine *each = &self->of_rank[rank];
        world_create_part(now, rank,
                          sizeof(rank_part) + (size_t)tested->plan.threads * sizeof(user) +
                              flat_block_size(each));
        flat_format(each, block_in(tested, now, rank));
    }
    for (int rank = 0; rank < tested->layout.ranks; rank++)
        flat_start(engines_begin_step(self, now, (action){.actor = rank}));
}

engine *engines_begin_step(engines *self, world *now, action step) {
    engine *stepping = &self->of_rank[step.actor];
    self->now = now;
    self->actor = edit_rank(now, step.actor);
    self->actor->is_mid_call = self->has_accessed = false;
    self->may_race = true;
    engine_attach(stepping, block_in(self->tested, now, step.actor));
    if (stepping->runner.slow_writes)
        stepping->runner.any_value = (uint64_t)(step.choice % self->register_values);
    return stepping;
}

void engines_end_step(engines *self, const engine *stepped) {
    if (!engine_lock_at(stepped, 0)->is_stepping)
        forget_wait(self->actor);
}
