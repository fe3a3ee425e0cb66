/* One lock of one protocol. Each rank requests, enters and releases, up to `requests` times. */
#include "algos/support/timestamp.h"
#include "check/host.h"
#include "check/models.h"
#include "check/order.h"

#include <inttypes.h>
#include <stdlib.h>

enum phase { IDLE, WAITING, INSIDE };

/* A rank's part. */
typedef struct participant {
    order_record order;
    uint32_t completed; /* the critical sections that it knows of, if they are numbered */
    uint16_t requests_left;
    uint8_t phase;
    bool timer_is_set : 1;
    bool is_writing : 1;
    uint64_t state[];
} participant;

/* The part after the ranks'. */
typedef struct ledger {
    uint32_t completed;
    uint32_t app_messages_left;
} ledger;

typedef struct protocol_model {
    model base;
    host host;
    const protocol *algorithm;
    scenario plan;
    order_rules order;
    int holders;
    int register_values; /* how many a read may return while it overlaps a write */
    bool numbers_entries;
} protocol_model;

static const participant *rank_in(const world *now, int rank) {
    return world_read(now, rank);
}

static const ledger *ledger_in(const world *now) {
    return world_read(now, now->model->actors);
}

static ledger *edit_ledger(world *now) {
    return world_edit(now, now->model->actors);
}

static void check_exclusion(const protocol_model *self, world *now, int entrant) {
    int others = 0;
    int other = NOBODY;
    for (int rank = 0; rank < self->base.actors; rank++) {
        if (rank != entrant && rank_in(now, rank)->phase == INSIDE) {
            others++;
            other = rank;
        }
    }
    if (others == 1 && self->holders == 1)
        world_fail(now, "exclusion", "rank %d enters while rank %d is inside", entrant, other);
    else if (others >= self->holders)
        world_fail_crowded(now, entrant, others, self->holders);
}

static void enter(protocol_model *self, world *now, int rank) {
    participant *entrant = world_edit(now, rank);
    world_event(now, rank, EVENT_ENTER);
    if (entrant->phase != WAITING)
        world_fail(now, "expectation", "rank %d is granted the lock while it does not wait for it",
                   rank);
    entrant->phase = INSIDE;
    now->progressed = true;
    check_exclusion(self, now, rank);
    if (entrant->completed != ledger_in(now)->completed)
        world_fail(now, "sequence",
                   "rank %d enters with sequence number %" PRIu32 " instead of %" PRIu32, rank,
                   entrant->completed, ledger_in(now)->completed);
    order_enter(&self->order, now, rank);
}

/* What the descriptor's `wanted` and `holder` say of a rank that is inside. */
static void check_promises(const protocol_model *self, world *now) {
    const protocol *algorithm = self->algorithm;
    int holder = NOBODY;
    int waiter = NOBODY;
    bool timer_is_set = false;
    for (int rank = 0; rank < self->base.actors; rank++) {
        const participant *each = rank_in(now, rank);
        holder = each->phase == INSIDE ? rank : holder;
        waiter = each->phase == WAITING ? rank : waiter;
        timer_is_set |= each->timer_is_set;
    }
    if (holder == NOBODY)
        return;
    protocol_env env = host_env(&self->host, holder);
    if (algorithm->wanted) {
        bool wanted = algorithm->wanted(rank_in(now, holder)->state, &env);
        if (wanted && waiter == NOBODY)
            world_fail(now, "wanted", "rank %d says that the lock is wanted, but nobody waits",
                       holder);
        if (!wanted && waiter != NOBODY && !timer_is_set && !world_has_mail(now))
            world_fail(now, "wanted", "rank %d is inside and will never learn that rank %d waits",
                       holder, waiter);
    }
    env.rank = algorithm->keeper ? algorithm->keeper(&env) : NOBODY;
    if (env.rank != NOBODY && algorithm->holder(rank_in(now, env.rank)->state, &env) != holder)
        world_fail(now, "holder", "the keeper, rank %d, does not know that rank %d is inside",
                   env.rank, holder);
}

/* Readies the host for a step of the rank, and returns the protocol's state. */
static void *begin_step(protocol_model *self, world *now, action step) {
    participant *actor = world_edit(now, step.actor);
    self->host.stamp = (packet){.completed = actor->completed, .knows = actor->order.knows};
    self->host.runner.any_value = (uint64_t)(step.choice % self->register_values);
    return actor->state;
}

static void end_step(protocol_model *self, world *now, int rank, const outcome *result) {
    participant *actor = world_edit(now, rank);
    if (result->took_any_value) {
        now->choices = self->register_values;
        world_note(now, rank, "is writing, so that value is arbitrary");
    }
    if (result->timer_ns || result->began_write) {
        actor->timer_is_set = true;
        actor->is_writing = result->began_write;
    }
    if (result->passed_doorway)
        order_end_doorway(&self->order, now, rank, 0);
    if (result->began_write)
        world_note(now, rank, "begins a write");
    if (result->granted)
        enter(self, now, rank);
    if (self->algorithm->wanted || self->algorithm->keeper)
        check_promises(self, now);
}

static void run(protocol_model *self, world *now, action step, host_event *happens) {
    void *state = begin_step(self, now, step);
    end_step(self, now, step.actor, host_run(&self->host, now, step.actor, state, happens));
}

static void request(protocol_model *self, world *now, action step) {
    participant *actor = world_edit(now, step.actor);
    actor->requests_left--;
    actor->phase = WAITING;
    world_event(now, step.actor, EVENT_REQUEST);
    order_request(&self->order, now, step.actor);
    void *state = begin_step(self, now, step);
    bool sends_doorway =
        order_watches_doorway(&self->order) && !(self->algorithm->traits & TRAIT_MARKS_DOORWAY);
    self->host.stamp.in_doorway = sends_doorway;
    const outcome *result = host_run(&self->host, now, step.actor, state, runner_request);
    if (sends_doorway && !result->granted)
        order_end_doorway(&self->order, now, step.actor, self->host.sent);
    end_step(self, now, step.actor, result);
}

static void release(protocol_model *self, world *now, action step) {
    participant *actor = world_edit(now, step.actor);
    actor->phase = IDLE;
    if (self->numbers_entries) {
        actor->completed++;
        edit_ledger(now)->completed++;
    }
    world_event(now, step.actor, EVENT_RELEASE);
    run(self, now, step, runner_release);
}

/* The application's own message. It arrives at once, and carries the lock's clock if there is one.
 */
static void tell(protocol_model *self, world *now, int from, int to) {
    participant *sender = world_edit(now, from);
    participant *receiver = world_edit(now, to);
    edit_ledger(now)->app_messages_left--;
    receiver->order.knows |= sender->order.knows;
    if (now->story)
        story_send_at_once(now->story,
                           (event){.rank = from, .peer = to, .name = "application-message"});
    if (!self->algorithm->clock)
        return;
    protocol_env env = host_env(&self->host, from);
    logical_clock carried = self->algorithm->clock(sender->state, &env);
    env.rank = to;
    logical_clock own = self->algorithm->clock(receiver->state, &env);
    for (int i = 0; i < own.count; i++)
        clock_merge(&own.counters[i], carried.counters[i]);
}

static void fire_timer(protocol_model *self, world *now, action step) {
    participant *actor = world_edit(now, step.actor);
    if (actor->is_writing)
        world_note(now, step.actor, "ends its write");
    else
        world_event(now, step.actor, EVENT_TIMER);
    actor->timer_is_set = actor->is_writing = false;
    run(self, now, step, runner_timer);
}

static void act(model *base, world *now, action step) {
    protocol_model *self = (protocol_model *)base;
    if (step.kind == ACTION_REQUEST) {
        request(self, now, step);
    } else if (step.kind == ACTION_RELEASE) {
        release(self, now, step);
    } else if (step.kind == ACTION_TELL) {
        tell(self, now, step.actor, step.argument);
    } else {
        fire_timer(self, now, step);
    }
}

static void receive(model *base, world *now, action step, const packet *received) {
    protocol_model *self = (protocol_model *)base;
    participant *actor = world_edit(now, step.actor);
    if (received->completed > actor->completed)
        actor->completed = received->completed;
    order_receive(now, step.actor, received);
    void *state = begin_step(self, now, step);
    end_step(self, now, step.actor, host_receive(&self->host, now, step.actor, state, received));
}

static void offer(model *base, const world *now, int rank, buffer *actions) {
    const participant *actor = rank_in(now, rank);
    if (actor->phase == IDLE && actor->requests_left > 0)
        action_offer(actions, ACTION_REQUEST, rank, 0);
    if (actor->phase == INSIDE)
        action_offer(actions, ACTION_RELEASE, rank, 0);
    if (actor->timer_is_set)
        action_offer(actions, ACTION_TIMER, rank, 0);
    if (ledger_in(now)->app_messages_left > 0)
        for (int to = 0; to < base->actors; to++)
            if (actor->order.knows & ~rank_in(now, to)->order.knows)
                action_offer(actions, ACTION_TELL, rank, to);
}

static void start(model *base, world *now) {
    protocol_model *self = (protocol_model *)base;
    world_create_part(now, base->actors, sizeof(ledger));
    edit_ledger(now)->app_messages_left = (uint32_t)self->plan.app_messages;
    for (int rank = 0; rank < base->actors; rank++) {
        world_create_part(now, rank, sizeof(participant) + host_state_size(&self->host, rank));
        if (rank < self->plan.requesters)
            ((participant *)world_edit(now, rank))->requests_left = (uint16_t)self->plan.requests;
    }
    for (int rank = 0; rank < base->actors; rank++)
        run(self, now, (action){.actor = rank}, runner_start);
}

static bool is_busy(const model *base, const world *now, int rank) {
    return rank_in(now, rank)->phase != IDLE;
}

static const char *message_name(const model *base, int type) {
    return ((const protocol_model *)base)->algorithm->message_names[type];
}

static description describe_payload(const model *base, const packet *header, const void *payload) {
    return host_describe_payload(&((const protocol_model *)base)->host, header, payload);
}

static description describe_state(const model *base, const world *now, int actor) {
    description out = {0};
    host_describe_state(&((const protocol_model *)base)->host, actor, rank_in(now, actor)->state,
                        &out);
    return out;
}

static void destroy(model *base) {
    host_free(&((protocol_model *)base)->host);
    free(base);
}

static unsigned claims_of(const protocol *algorithm) {
    return (algorithm->guarantees & GUARANTEE_CAUSAL_ORDER ? PROPERTY_CAUSAL_ORDER : 0) |
           (algorithm->guarantees & GUARANTEE_FCFS ? PROPERTY_FCFS : 0) |
           (algorithm->guarantees & GUARANTEE_SAFE_REGISTERS ? PROPERTY_SAFE_REGISTERS : 0) |
           (algorithm->max_bypass ? PROPERTY_BYPASS : 0);
}

static order_rules rules_for(const protocol *algorithm, const protocol_env *env,
                             const scenario *plan) {
    unsigned claimed = claims_of(algorithm);
    /* Arbitrary values multiply the states by hundreds beyond 3 ranks x 1 request, or 2 x 3. */
    if (!plan->schedules && plan->ranks * plan->requesters * plan->requests > 12)
        claimed &= ~(unsigned)PROPERTY_SAFE_REGISTERS;
    order_rules rules = {(claimed | plan->required) & ~plan->skipped, plan->bypass};
    if (rules.max_bypass < 0)
        rules.max_bypass = algorithm->max_bypass ? algorithm->max_bypass(env) : env->ranks - 1;
    /* Too few requests to pass the bound: counting would add states and prove nothing. */
    if (rules.max_bypass >= (plan->requesters - 1) * plan->requests)
        rules.properties &= ~(unsigned)PROPERTY_BYPASS;
    return rules;
}

static void list_checks(protocol_model *self) {
    char *text = self->base.checks;
    size_t size = sizeof self->base.checks;
    unsigned properties = self->order.properties;
    text_append(text, size,
                self->holders > 1 ? "at most %d holders, liveness" : "exclusion, liveness",
                self->holders);
    if (properties & PROPERTY_CAUSAL_ORDER)
        text_append(text, size, ", causal order");
    if (properties & PROPERTY_FCFS)
        text_append(text, size, ", FCFS");
    if (properties & PROPERTY_BYPASS)
        text_append(text, size, ", bypass at most %" PRId64, self->order.max_bypass);

    if (properties & PROPERTY_SAFE_REGISTERS)
        text_append(text, size, ", reads that overlap writes");
    if (self->numbers_entries)
        text_append(text, size, ", sequence numbers");
    if (self->algorithm->wanted)
        text_append(text, size, ", wanted");
    unsigned left_out =
        (claims_of(self->algorithm) | self->plan.required) & ~self->plan.skipped & ~properties;
    if (left_out & PROPERTY_BYPASS)
        text_append(text, size, "; not bypass (needs more --requests)");
    if (left_out & PROPERTY_SAFE_REGISTERS)
        text_append(text, size, "; not overlapping reads (needs --require safe-registers)");
}

model *protocol_model_create(const protocol *algorithm, const scenario *plan, problem *why) {
    protocol_model *self = allocate_zeroed(1, sizeof *self);
    int ranks = (int)plan->ranks;
    self->base = (model){.actors = ranks,
                         .parts = ranks + 1,
                         .reorder = plan->reorder,
                         .start = start,
                         .offer = offer,
                         .act = act,
                         .receive = receive,
                         .is_busy = is_busy,
                         .message_name = message_name,
                         .describe_payload = describe_payload,
                         .describe_state = describe_state,
                         .destroy = destroy};
    self->algorithm = algorithm;
    self->plan = *plan;
    self->host.where = scenario_placement(plan, self->host.placement_storage);
    if (!host_init(&self->host, &self->base, algorithm, ranks, plan, why)) {
        destroy(&self->base);
        return NULL;
    }
    runner *driver = &self->host.runner;
    driver->env.home = (int)plan->home;
    self->holders = protocol_holders(algorithm, &driver->env);
    self->order = rules_for(algorithm, &driver->env, plan);
    self->numbers_entries = plan->schedules && self->holders == 1;
    driver->slow_writes = self->order.properties & PROPERTY_SAFE_REGISTERS;
    /* From 0 to one more than the largest ticket that true reads could lead to. */
    self->register_values = (int)(plan->requesters * plan->requests) + 2;
    list_checks(self);
    return &self->base;
}
