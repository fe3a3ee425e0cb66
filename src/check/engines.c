#include "check/engines.h"

#include "check/calls.h"
#include "check/properties/properties.h"

static packet header_of(const engine *from, const message *sent) {
    return (packet){.size = (uint32_t)sent->size,
                    .from = (uint16_t)from->rank,
                    .type = (uint8_t)sent->type,
                    .lock = from->current ? from->current->index : 0};
}

static void post(engine *from, engine_lock *lock, int to, const message *sent, uint64_t completed) {
    world *now = from->context;
    if (to < 0 || to >= ranks_in(now)) {
        world_blame(now, "expectation", "signals rank %d, which does not exist", to);
        return;
    }
    packet header = header_of(from, sent);
    header.lock = lock->index;
    header.completed = (uint32_t)completed;
    if (is_checked(now, ORDER_PROPERTIES))
        order_send(now, lock, &header);
    world_post(now, to, &header, sent->payload);
    if (is_checked(now, PROPERTY_ANSWERING))
        watch_in(now, now->rank, lock->index)->has_told_peer = true;
    /* Whoever gets a memory lock's signal may overtake the sender's next access. */
    now->may_race &= !now->tested->choice.memory;
}

static void observe_loopback(runner *sender, const message *handled) {
    const engine *from = sender->host;
    packet header = header_of(from, handled);
    world_loopback(from->context, &header, handled->payload);
}

static void set_timer(engine *from, engine_lock *lock, int64_t delay_ns) {
    const world *now = from->context;
    now->own->timers |= bit_of(lock->index);
    now->own->is_writing = false;
}

static int64_t read_clock(engine *from) {
    return CALL_BEGINS_NS + ((const world *)from->context)->call.elapsed_ns;
}

static void fault(engine *from, const char *expectation) {
    world_fail(from->context, "expectation", "the algorithm's rank %d breaks its expectation: %s",
               layout_participant_of(from->layout, from->rank), expectation);
}

/* What a read may return while it overlaps a write: from 0 to one more than the largest ticket that
 * true reads could lead to. */
static int register_values(const check_plan *plan) {
    return (int)check_plan_most_requests(plan, plan->requesters) + 2;
}

static void note_grant(world *now, const engine_lock *lock) {
    if (layout_has_cohorts(&now->tested->layout)) {
        world_note(now, now->rank, "gets the token for its node");
        passes_begin_turn(now);
    } else if (lock->phase != LOCK_REQUESTED) {
        world_blame(now, "expectation", "is granted the lock while it does not wait for it");
    } else if (!engine_is_wanted(now->host, lock)) {
        world_note(now, now->rank, "passes on lock %d, which it no longer wants", lock->index);
        order_enter(now);
    }
    now->own->request_is_watched = false;
}

static void ran_protocol(engine *from, engine_lock *lock, const outcome *done) {
    world *now = from->context;
    if (is_checked(now, ORDER_PROPERTIES))
        order_end_event(now, lock, done);
    if (done->took_any_value) {
        now->choices = register_values(&now->tested->plan);
        world_note(now, now->rank, "is writing, so that value is arbitrary");
    }
    if (done->passed_doorway)
        order_end_doorway(now, 0);
    if (done->began_write) {
        now->own->timers |= bit_of(lock->index);
        now->own->is_writing = true;
        world_note(now, now->rank, "begins a write");
    }
    if (done->granted)
        note_grant(now, lock);
}

static void made_victim(engine *from, const message *evidence) {
    world_note(from->context, from->rank, "is told that it is the victim");
    victim_check(from->context);
}

static void forget_wait(world *now, int lock) {
    lock_watch *watch = watch_in(now, now->rank, lock);
    now->own->mid_call &= ~bit_of(lock);
    watch->awaited_word = 0;
    watch->awaited_value = 0;
}

static void begin_access(world *now) {
    if (!(now->accessed & bit_of(now->lock)))
        forget_wait(now, now->lock);
    now->accessed |= bit_of(now->lock);
}

/* False if an access that can race is put off. */
static bool take_turn(world *now) {
    if (now->may_race) {
        now->may_race = now->call.is_open;
        return true;
    }
    now->own->mid_call |= bit_of(now->lock);
    if (now->is_on_fast_path)
        longjmp(now->escape, 1);
    return false;
}

static void keep_for_repeat(world *now, uint64_t seen) {
    fast_read *fast = &now->own->fast;
    if (fast->accesses == MOST_FAST_ACCESSES) {
        world_fail(now, "expectation", "the fast path of rank %d makes over %d accesses", now->rank,
                   MOST_FAST_ACCESSES);
        return;
    }
    fast->seen[fast->accesses++] = (uint32_t)seen;
    now->repeated++;
}

static bool access_word(engine *from, const word_access *access, uint64_t *result) {
    world *now = from->context;
    if (now->is_on_fast_path && now->repeated < now->own->fast.accesses) {
        *result = now->own->fast.seen[now->repeated++];
        return true;
    }
    uint32_t number = memory_find(now, access);
    if (!number)
        world_blame(now, "expectation", "accesses %s outside the lock's words", access->name);
    if (access_swaps(access->kind) && access->space == SPACE_WINDOW && access->operand > UINT32_MAX)
        world_blame(now, "expectation", "swaps more than 32 bits into %s", access->name);
    if (now->failure.kind)
        return false;
    begin_access(now);
    if (access->kind == ACCESS_AWAIT_CHANGE &&
        (!now->may_race || memory_read(now, number) == access->expected)) {
        lock_watch *watch = watch_in(now, now->rank, now->lock);
        watch->awaited_word = number;
        watch->awaited_value = access->expected;
        return false;
    }
    bool races = !access_is_guarded(access->kind) || is_checked(now, PROPERTY_GUARDED_WORDS);
    if (races && !take_turn(now))
        return false;
    *result = memory_perform(now, number, access);
    if (now->is_on_fast_path)
        keep_for_repeat(now, *result);
    if (access->space == SPACE_WINDOW && layout_has_cohorts(from->layout))
        passes_begin_turn(now);
    return true;
}

static void *node_bytes(engine *from, size_t offset) {
    return memory_edit_record(from->context, SPACE_NODE, from->needs.node_leader, offset);
}

static bool transfer(engine *from, engine_lock *lock, const window_transfer *moved) {
    world *now = from->context;
    begin_access(now);
    if (!take_turn(now))
        return false;
    void *kept = memory_edit_record(now, SPACE_WINDOW, moved->rank, moved->offset);
    memcpy(moved->is_put ? kept : moved->bytes, moved->is_put ? moved->bytes : kept, moved->size);
    world_note(now, now->rank, "%s the window of rank %d",
               moved->is_put ? "puts the record into" : "gets the record from", moved->rank);
    return true;
}

static void lay_out_part(subject *tested) {
    size_t locks = (size_t)tested->layout.locks;
    bool has_notes = tested->properties & PROPERTY_ANSWERING;
    bool recovers = check_plan_recovers(&tested->plan);
    tested->at.watches = sizeof(rank_part) + (size_t)tested->plan.threads * sizeof(user);
    tested->at.notes = tested->at.watches + locks * sizeof(lock_watch);
    tested->at.bags = tested->at.notes + (has_notes ? sizeof(drive_notes) : 0);
    tested->at.recovery = tested->at.bags + (tested->takes_posts ? locks * sizeof(mailbag) : 0);
    tested->at.block = tested->at.recovery + (recovers ? sizeof(recovery_part) : 0);
}

void engines_init(subject *tested) {
    int ranks = tested->layout.ranks;
    tested->host =
        (engine_host){.send = post,
                      .set_timer = set_timer,
                      .now_ns = tested->properties & PROPERTY_ANSWERING ? read_clock : NULL,
                      .access = access_word,
                      .fault = fault,
                      .find_lock = engine_lock_at,
                      .transfer = transfer,
                      .node_bytes = node_bytes,
                      .made_victim = made_victim,
                      .ran_protocol = ran_protocol};
    tested->engines = allocate_zeroed((size_t)ranks, sizeof(engine));
    size_t scratch_size = 0;
    for (int rank = 0; rank < ranks; rank++) {
        engine *each = &tested->engines[rank];
        engine_init(each, &tested->layout, rank, &tested->host, NULL);
        /* Room for the ranks' names and little more, so that short runs outgrow it. */
        engine_limit_swaps(each, 2 * (uint64_t)ranks + 1);
        each->runner.observe_loopback = observe_loopback;
        each->runner.slow_writes = tested->properties & PROPERTY_SAFE_REGISTERS;
        scratch_size = MAX(scratch_size, each->needs.scratch_size);
    }
    tested->scratch = allocate_zeroed(scratch_size, 1);
    for (int rank = 0; rank < ranks; rank++)
        engine_attach_scratch(&tested->engines[rank], tested->scratch);
    memory_init(&tested->memory, tested->engines, 2 * (int)tested->plan.ranks + 1);
    lay_out_part(tested);
}

void engines_size_parts(world *now) {
    const subject *tested = now->tested;
    const memory *words = &tested->memory;
    size_t counts = (size_t)tested->layout.locks + (size_t)tested->layout.cohorts.nodes;
    world_resize_part(now, 2 * now->ranks, round_up_8(sizeof(ledger) + counts * sizeof(uint32_t)));
    for (int rank = 0; rank < ranks_in(now); rank++)
        world_resize_part(now, rank,
                          round_up_8(tested->at.block + flat_block_size(&tested->engines[rank])));
    if (words->most_records)
        world_resize_part(now, words->first_part + words->parts - 1,
                          (size_t)words->most_records * words->record_size);
}

void engines_begin_step(world *now, action step) {
    now->rank = step.actor;
    now->own = edit_rank(now, step.actor);
    now->host = &now->tested->engines[step.actor];
    now->host->context = now;
    now->host->notes = NULL;
    engine_attach(now->host, block_in(now, step.actor));
    now->lock = 0;
    now->accessed = 0;
    now->may_race = true;
    now->call = (call_in_hand){0};
    now->is_on_fast_path = false;
    if (step.kind == ACTION_ACCESS)
        now->own->mid_call &= ~bit_of(step.argument);
    if (now->host->runner.slow_writes)
        now->host->runner.any_value = (uint64_t)(step.choice % register_values(&now->tested->plan));
}

void engines_end_step(world *now) {
    if (!now->tested->memory.parts || now->own->fast.is_open)
        return;
    for (int lock = 0; lock < now->host->locks; lock++)
        if (!engine_lock_at(now->host, lock)->is_stepping)
            forget_wait(now, lock);
}

void engines_receive(world *now, int place) {
    const packet *received = world_take_mail(now, now->rank, place, EVENT_RECEIVE);
    if (is_checked(now, ORDER_PROPERTIES))
        order_receive(now, received);
    message content = packet_message(received);
    engine_receive(now->host, engines_turn_to(now, received->lock), &content, received->completed);
}

bool engines_run_fast_path(world *now, engine_lock *lock, engine_user name) {
    now->is_on_fast_path = true;
    now->repeated = 0;
    if (setjmp(now->escape))
        return now->is_on_fast_path = false;
    bool is_inside = drive_read_at_once(now->host, lock, name);
    now->is_on_fast_path = false;
    now->own->fast = (fast_read){0};
    return is_inside;
}
