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
    if (self->tested->properties & PROPERTY_ANSWERING)
        watch_in(self->tested, self->now, from->rank, lock->index)->has_told_peer = true;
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
    self->actor->timers |= bit_of(lock->index);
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
        self->actor->timers |= bit_of(lock->index);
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

static void forget_wait(engines *self, int rank, int lock) {
    lock_watch *watch = watch_in(self->tested, self->now, rank, lock);
    self->actor->mid_call &= ~bit_of(lock);
    watch->awaited_word = 0;
    watch->awaited_value = 0;
}

static void begin_access(engines *self, int rank) {
    if (!(self->accessed >> self->lock & 1))
        forget_wait(self, rank, self->lock);
    self->accessed |= bit_of(self->lock);
}

/* False if an access that can race is put off. */
static bool take_turn(engines *self) {
    if (self->may_race) {
        self->may_race = self->call.is_open;
        return true;
    }
    self->actor->mid_call |= bit_of(self->lock);
    if (self->is_unbroken)
        engines_escape(self);
    return false;
}

static void keep_for_repeat(engines *self, int rank, uint64_t seen) {
    fast_read *own = &self->actor->fast;
    if (own->accesses == MOST_FAST_ACCESSES) {
        world_fail(self->now, "expectation", "the fast path of rank %d makes over %d accesses",
                   rank, MOST_FAST_ACCESSES);
        return;
    }
    own->seen[own->accesses++] = (uint32_t)seen;
    self->repeated++;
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
    if (self->is_unbroken && self->repeated < self->actor->fast.accesses) {
        *result = self->actor->fast.seen[self->repeated++];
        return true;
    }
    uint32_t number = memory_find(&self->memory, access);
    if (!is_legal(self, from->rank, access, number))
        return false;
    begin_access(self, from->rank);

    bool races =
        !access_is_guarded(access->kind) || self->tested->properties & PROPERTY_GUARDED_WORDS;
    if (access->kind == ACCESS_AWAIT_CHANGE &&
        (!self->may_race || memory_read(&self->memory, self->now, number) == access->expected)) {
        lock_watch *watch = watch_in(self->tested, self->now, from->rank, self->lock);
        watch->awaited_word = number;
        watch->awaited_value = access->expected;
        return false;
    }
    if (races && !take_turn(self))
        return false;
    *result = memory_perform(&self->memory, self->now, from->rank, number, access);
    if (self->is_unbroken)
        keep_for_repeat(self, from->rank, *result);
    if (access->space == SPACE_WINDOW && layout_has_cohorts(from->layout))
        passes_begin_turn(self->tested, self->now, from->rank);
    return true;
}

static void *record_at(engines *self, int rank, memory_space space, int place, size_t offset) {
    static uint64_t nowhere[(MOST_CHECKED_BYTES + CACHE_LINE) / sizeof(uint64_t)];
    void *found = memory_edit_record(&self->memory, self->now, space, place, offset);
    if (!found)
        world_fail(self->now, "expectation",
                   "rank %d has a record outside the lock's memory, or on top of something else",
                   rank);
    return found ? found : nowhere;
}

static void *node_bytes(engine *from, size_t offset) {
    return record_at(from->context, from->rank, SPACE_NODE, from->needs.node_leader, offset);
}

static bool transfer(engine *from, engine_lock *lock, const window_transfer *moved) {
    engines *self = from->context;
    begin_access(self, from->rank);
    if (!take_turn(self))
        return false;
    void *kept = record_at(self, from->rank, SPACE_WINDOW, moved->rank, moved->offset);
    memcpy(moved->is_put ? kept : moved->bytes, moved->is_put ? moved->bytes : kept, moved->size);
    world_note(self->now, from->rank, "%s the window of rank %d",
               moved->is_put ? "puts the record into" : "gets the record from", moved->rank);
    return true;
}

static const engine_host plain_host = {.send = post,
                                       .set_timer = set_timer,
                                       .access = access_word,
                                       .fault = fault,
                                       .find_lock = engine_lock_at,
                                       .transfer = transfer,
                                       .node_bytes = node_bytes,
                                       .made_victim = made_victim,
                                       .ran_protocol = ran_protocol};

void engines_init(engines *self, const subject *tested) {
    int ranks = tested->layout.ranks;
    self->tested = tested;
    self->host = plain_host;
    self->of_rank = allocate_zeroed((size_t)ranks, sizeof(engine));
    /* From 0 to one more than the largest ticket that true reads could lead to. */
    self->register_values = (int)subject_most_requests(tested, tested->plan.requesters) + 2;
    for (int rank = 0; rank < ranks; rank++) {
        engine *each = &self->of_rank[rank];
        engine_init(each, &tested->layout, rank, &self->host, self);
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
    memory_start(&self->memory, now);
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        engine *each = &self->of_rank[rank];
        world_create_part(now, rank, tested->block_at + flat_block_size(each));
        flat_format(each, block_in(tested, now, rank));
    }
    for (int rank = 0; rank < tested->layout.ranks; rank++)
        flat_start(engines_begin_step(self, now, (action){.actor = rank}));
}

engine *engines_begin_step(engines *self, world *now, action step) {
    engine *stepping = &self->of_rank[step.actor];
    self->now = now;
    self->actor = edit_rank(now, step.actor);
    if (step.kind == ACTION_ACCESS)
        self->actor->mid_call &= ~bit_of(step.argument);
    self->accessed = 0;
    self->call = (call_in_hand){0};
    self->is_unbroken = false;
    self->lock = self->memory.lock = 0;
    self->may_race = true;
    engine_attach(stepping, block_in(self->tested, now, step.actor));
    if (stepping->runner.slow_writes)
        stepping->runner.any_value = (uint64_t)(step.choice % self->register_values);
    return stepping;
}

void engines_end_step(engines *self, const engine *stepped) {
    if (!self->memory.parts || self->actor->fast.is_open)
        return;
    for (int lock = 0; lock < stepped->locks; lock++)
        if (!engine_lock_at(stepped, lock)->is_stepping)
            forget_wait(self, stepped->rank, lock);
}

void engines_receive(engines *self, engine *host, const packet *received) {
    order_receive(self->now, host->rank, received);
    message content = {received->from, received->type, packet_payload(received), received->size};
    engine_receive(host, engines_turn_to(host, received->lock), &content, received->completed);
}

bool engines_run(engines *self, void (*work)(void *), void *context) {
    if (setjmp(self->escape))
        return false;
    work(context);
    return true;
}

void engines_escape(engines *self) {
    longjmp(self->escape, 1);
}

bool engines_run_unbroken(engines *self, void (*work)(void *), void *context) {
    self->is_unbroken = true;
    self->repeated = 0;
    bool is_over = engines_run(self, work, context);
    self->is_unbroken = false;
    return is_over;
}
