/*
 * The `cohort` lock: the steps of algos/support/cohort.h, one access to shared memory at a time,
 * over a real protocol among the nodes.
 *
 * The actors are the members, then an agent for each node, which traces show on the node's lowest
 * rank. Each actor has a part; then comes each node's shared memory, and last the ledger.
 */
#include "algos/registry.h"
#include "algos/support/cohort.h"
#include "check/host.h"
#include "check/models.h"

#include <inttypes.h>
#include <stdlib.h>

enum { NUDGE = MAX_MESSAGE_TYPES };
enum { MOST_PROTOCOLS = 255 };
enum { PROTOCOL, PASSES };
enum activity { IDLE, ENTERING, INSIDE, LEAVING };

typedef struct member {
    cohort_member steps;
    uint32_t requests_left;
    uint32_t activity;
} member;

typedef struct agent {
    cohort_agent steps;
    uint32_t entries_in_demand; /* on its node, since it announced that another node waits */
    bool is_awake;              /* it steps until its duty is none */
    bool is_granted;            /* and has yet to tell the node */
    bool timer_is_set;
    uint64_t state[];
} agent;

typedef struct cohort_model {
    model base;
    host host;
    scenario plan;
    int ranks;
    int holders; /* as the protocol admits, each in another node */
    placement where;
    int placement_storage[4 * MOST_RANKS + 1];
    cohort_shape shapes[MOST_RANKS];
    /* A part is not aligned to cache lines, so steps work on a copy. */
    unsigned char copy[sizeof(cohort_node) + (MOST_RANKS + 1) * sizeof(cohort_baton)];
} cohort_model;

static int memory_part(const cohort_model *self, int node) {
    return self->base.actors + node;
}

static int ledger_part(const cohort_model *self) {
    return self->base.parts - 1;
}

static cohort_node *copy_memory(cohort_model *self, const world *now, int node) {
    unsigned char *aligned =
        self->copy + (CACHE_LINE - (uintptr_t)self->copy % CACHE_LINE) % CACHE_LINE;
    return memcpy(aligned, world_read(now, memory_part(self, node)),
                  cohort_node_size(&self->shapes[node]));
}

static void store_memory(cohort_model *self, world *now, int node, const void *copy) {
    size_t size = cohort_node_size(&self->shapes[node]);
    if (memcmp(copy, world_read(now, memory_part(self, node)), size) != 0)
        memcpy(world_edit(now, memory_part(self, node)), copy, size);
}

/* The members. */

static void check_exclusion(const cohort_model *self, world *now, int rank) {
    int others = 0;
    for (int other = 0; other < self->ranks; other++) {
        if (other == rank || ((const member *)world_read(now, other))->activity != INSIDE)
            continue;
        others++;
        if (self->holders == 1 || self->where.node_of[other] == self->where.node_of[rank])
            world_fail(now, "exclusion", "rank %d enters while rank %d is inside", rank, other);
    }
    if (others >= self->holders)
        world_fail_crowded(now, rank, others, self->holders);
}

static void check_entry(cohort_model *self, world *now, int rank, const cohort_node *memory) {
    check_exclusion(self, now, rank);
    uint64_t number = ((const member *)world_read(now, rank))->steps.completed;
    uint64_t completed = *(const uint64_t *)world_read(now, ledger_part(self));
    if (number != completed)
        world_fail(now, "sequence",
                   "rank %d enters with sequence number %" PRIu64 " instead of %" PRIu64, rank,
                   number, completed);
    if (!(memory->token & COHORT_DEMAND))
        return;
    int node = self->where.node_of[rank];
    uint32_t passes = ((agent *)world_edit(now, self->ranks + node))->entries_in_demand++;
    if (passes > self->shapes[node].max_passes)
        world_fail(now, "passes",
                   "node %d makes pass %" PRIu32 " while another waits; the bound is %" PRIu32,
                   node, passes, self->shapes[node].max_passes);
}

static void step_member(cohort_model *self, world *now, int rank) {
    static const char *const phases[] = {[COHORT_OUTSIDE] = "hands over the baton",
                                         [COHORT_IN_LINE] = "takes a ticket",
                                         [COHORT_CLAIMING] = "gets the baton without the token",
                                         [COHORT_ASKING] = "finds no token to claim",
                                         [COHORT_AWAITING_TOKEN] = "asks for the token",
                                         [COHORT_INSIDE] = "has the token",
                                         [COHORT_WEIGHING_DEMAND] = "sees a member in line",
                                         [COHORT_PARKING_TOKEN] = "decides to park the token",
                                         [COHORT_HANDING_OVER] = "is ready to hand over"};
    member *actor = world_edit(now, rank);
    int node = self->where.node_of[rank];
    cohort_node *memory = copy_memory(self, now, node);
    cohort_progress progress = actor->activity == ENTERING
                                   ? cohort_enter_step(memory, &self->shapes[node], &actor->steps)
                                   : cohort_leave_step(memory, &self->shapes[node], &actor->steps);
    store_memory(self, now, node, memory);
    world_note(now, rank, "%s", phases[actor->steps.phase]);
    if (progress == COHORT_NUDGE) {
        world_post(now, self->ranks + node, (packet){.from = (uint16_t)rank, .type = NUDGE}, NULL);
    } else if (progress == COHORT_LEFT) {
        actor->activity = IDLE;
    } else if (progress == COHORT_ENTERED) {
        actor->activity = INSIDE;
        now->progressed = true;
        world_event(now, rank, EVENT_ENTER);
        check_entry(self, now, rank, memory);
    }
}

static void act_as_member(cohort_model *self, world *now, action step) {
    member *actor = world_edit(now, step.actor);
    if (step.kind == ACTION_REQUEST) {
        actor->requests_left--;
        actor->activity = ENTERING;
        world_event(now, step.actor, EVENT_REQUEST);
    } else if (step.kind == ACTION_RELEASE) {
        if (self->holders == 1) { /* several holders form no single chain to number */
            actor->steps.completed++;
            ++*(uint64_t *)world_edit(now, ledger_part(self));
        }
        actor->activity = LEAVING;
        world_event(now, step.actor, EVENT_RELEASE);
    }
    step_member(self, now, step.actor);
}

static bool is_blocked(cohort_model *self, const world *now, int rank) {
    cohort_member trial = ((const member *)world_read(now, rank))->steps;
    int node = self->where.node_of[rank];
    return cohort_enter_step(copy_memory(self, now, node), &self->shapes[node], &trial) ==
           COHORT_BLOCKED;
}

static void offer_member(cohort_model *self, const world *now, int rank, buffer *actions) {
    const member *actor = world_read(now, rank);
    if (actor->activity == IDLE && actor->requests_left > 0)
        action_offer(actions, ACTION_REQUEST, rank, 0);
    else if (actor->activity == INSIDE)
        action_offer(actions, ACTION_RELEASE, rank, 0);
    else if (actor->activity == LEAVING ||
             (actor->activity == ENTERING && !is_blocked(self, now, rank)))
        action_offer(actions, ACTION_ACCESS, rank, 0);
}

/* The agents. */

static void note_outcome(agent *actor, const outcome *result) {
    actor->is_awake = true;
    actor->is_granted |= result->granted;
    actor->timer_is_set |= result->timer_ns > 0;
}

static void run_protocol(cohort_model *self, world *now, int node, host_event *happens) {
    agent *actor = world_edit(now, self->ranks + node);
    self->host.stamp.completed = (uint32_t)actor->steps.completed;
    note_outcome(actor, host_run(&self->host, now, node, actor->state, happens));
}

static bool is_wanted(const cohort_model *self, const agent *actor, int node) {
    const protocol *algorithm = self->host.runner.protocol;
    protocol_env env = host_env(&self->host, node);
    return actor->steps.phase == COHORT_AGENT_HOLDING &&
           (!algorithm->wanted || algorithm->wanted(actor->state, &env));
}

static void step_agent(cohort_model *self, world *now, int node) {
    static const char *const phases[] = {[COHORT_AGENT_WITHOUT] = "gives up the token",
                                         [COHORT_AGENT_FETCHING] = "fetches the token",
                                         [COHORT_AGENT_HOLDING] = "gives the node the token",
                                         [COHORT_AGENT_RECALLING] = "recalls the token",
                                         [COHORT_AGENT_RETURNING] = "finds the token parked"};
    agent *actor = world_edit(now, self->ranks + node);
    cohort_node *memory = copy_memory(self, now, node);
    cohort_duty duty = COHORT_DUTY_STEP;
    if (actor->is_granted)
        cohort_agent_granted(memory, &actor->steps);
    else
        duty = cohort_agent_step(memory, &actor->steps, is_wanted(self, actor, node));
    store_memory(self, now, node, memory);
    actor->is_granted = false;
    actor->is_awake = duty != COHORT_DUTY_NONE;
    world_note(now, self->ranks + node, "as agent %s",
               actor->is_awake ? phases[actor->steps.phase] : "rests");
    if (duty == COHORT_DUTY_REQUEST) {
        run_protocol(self, now, node, runner_request);
    } else if (duty == COHORT_DUTY_RELEASE) {
        actor->entries_in_demand = 0;
        run_protocol(self, now, node, runner_release);
    }
}

static void receive(model *base, world *now, action step, const packet *received) {
    cohort_model *self = (cohort_model *)base;
    agent *actor = world_edit(now, step.actor);
    int node = step.actor - self->ranks;
    if (received->completed > actor->steps.completed)
        actor->steps.completed = received->completed;
    self->host.stamp.completed = (uint32_t)actor->steps.completed;
    if (received->type != NUDGE)
        note_outcome(actor, host_receive(&self->host, now, node, actor->state, received));
    /* Receiving touches no shared memory, so the first access can share its step. */
    step_agent(self, now, node);
}

static bool is_deaf(const model *base, const world *now, int actor) {
    return actor >= ((const cohort_model *)base)->ranks &&
           ((const agent *)world_read(now, actor))->is_awake;
}

/* The model. */

static void act(model *base, world *now, action step) {
    cohort_model *self = (cohort_model *)base;
    if (step.actor < self->ranks) {
        act_as_member(self, now, step);
    } else if (step.kind == ACTION_ACCESS) {
        step_agent(self, now, step.actor - self->ranks);
    } else {
        ((agent *)world_edit(now, step.actor))->timer_is_set = false;
        world_event(now, step.actor, EVENT_TIMER);
        run_protocol(self, now, step.actor - self->ranks, runner_timer);
    }
}

static void offer(model *base, const world *now, int actor, buffer *actions) {
    cohort_model *self = (cohort_model *)base;
    if (actor < self->ranks) {
        offer_member(self, now, actor, actions);
        return;
    }
    const agent *own = world_read(now, actor);
    if (own->is_awake)
        action_offer(actions, ACTION_ACCESS, actor, 0);
    else if (own->timer_is_set)
        action_offer(actions, ACTION_TIMER, actor, 0);
}

static void start(model *base, world *now) {
    cohort_model *self = (cohort_model *)base;
    world_create_part(now, ledger_part(self), sizeof(uint64_t));
    for (int rank = 0; rank < self->ranks; rank++) {
        world_create_part(now, rank, sizeof(member));
        if (rank < self->plan.requesters)
            ((member *)world_edit(now, rank))->requests_left = (uint32_t)self->plan.requests;
    }
    for (int node = 0; node < self->where.nodes; node++) {
        world_create_part(now, memory_part(self, node), cohort_node_size(&self->shapes[node]));
        world_create_part(now, self->ranks + node,
                          sizeof(agent) + host_state_size(&self->host, node));
        run_protocol(self, now, node, runner_start);
        ((agent *)world_edit(now, self->ranks + node))->is_awake = false;
    }
}

static bool is_busy(const model *base, const world *now, int actor) {
    return actor < ((const cohort_model *)base)->ranks &&
           ((const member *)world_read(now, actor))->activity != IDLE;
}

static const char *message_name(const model *base, int type) {
    return type == NUDGE ? "nudge"
                         : ((const cohort_model *)base)->host.runner.protocol->message_names[type];
}

static description describe_payload(const model *base, const packet *header, const void *payload) {
    return header->type == NUDGE
               ? (description){0}
               : host_describe_payload(&((const cohort_model *)base)->host, header, payload);
}

/* The protocol numbers nodes, not ranks. What a member does is told in notes. */
static description describe_state(const model *base, const world *now, int actor) {
    const cohort_model *self = (const cohort_model *)base;
    description out = {0};
    int node = actor - self->ranks;
    if (node < 0)
        return out;
    describe_part(&out, "as node %d", node);
    host_describe_state(&self->host, node, ((const agent *)world_read(now, actor))->state, &out);
    return out;
}

static int rank_of(const model *base, int actor) {
    const cohort_model *self = (const cohort_model *)base;
    return actor < self->ranks ? actor : placement_leader(&self->where, actor - self->ranks);
}

static void destroy(model *base) {
    host_free(&((cohort_model *)base)->host);
    free(base);
}

static bool configure(cohort_model *self, const scenario *plan, problem *why) {
    const char *names[MOST_PROTOCOLS + 1] = {0};
    for (int i = 0; i < protocol_count() && i < MOST_PROTOCOLS; i++)
        names[i] = protocol_at(i)->name;
    const param_spec specs[] = {
        [PROTOCOL] = {.name = "protocol",
                      .fallback = "naimi-trehel",
                      .kind = PARAM_CHOICE,
                      .words = names},
        [PASSES] = {.name = "passes", .fallback = "1", .kind = PARAM_INTEGER, .max = INT32_MAX},
        {NULL}};
    int64_t values[MAX_PARAMS];
    if (!params_resolve(specs, plan->settings, plan->setting_count, self->ranks, values, why))
        return false;
    params_format(specs, values, self->base.params, sizeof self->base.params);

    int nodes = self->where.nodes;
    for (int node = 0; node < nodes; node++)
        self->shapes[node] = cohort_shape_of(placement_node_size(&self->where, node), nodes,
                                             (uint32_t)values[PASSES]);
    const protocol *algorithm = protocol_at((int)values[PROTOCOL]);
    self->host.where = placement_in_blocks(nodes, 1, self->host.placement_storage);
    self->host.first_actor = self->ranks;
    if (!host_init(&self->host, &self->base, algorithm, nodes, plan, why))
        return false;
    self->host.runner.env.home = self->where.node_of[plan->home];
    self->holders = protocol_holders(algorithm, &self->host.runner.env);
    text_append(self->base.checks, sizeof self->base.checks,
                self->holders == 1 ? "exclusion, liveness, sequence numbers, bound on passes"
                                   : "at most %d holders, one a node, liveness, bound on passes",
                self->holders);
    return true;
}

model *cohort_model_create(const scenario *plan, problem *why) {
    cohort_model *self = allocate_zeroed(1, sizeof *self);
    self->plan = *plan;
    self->ranks = (int)plan->ranks;
    self->where = scenario_placement(plan, self->placement_storage);
    int actors = self->ranks + self->where.nodes;
    self->base = (model){.actors = actors,
                         .parts = actors + self->where.nodes + 1,
                         .reorder = plan->reorder,
                         .start = start,
                         .offer = offer,
                         .act = act,
                         .receive = receive,
                         .is_busy = is_busy,
                         .message_name = message_name,
                         .describe_payload = describe_payload,
                         .describe_state = describe_state,
                         .rank_of = rank_of,
                         .is_deaf = is_deaf,
                         .destroy = destroy};
    if (configure(self, plan, why))
        return &self->base;
    destroy(&self->base);
    return NULL;
}
