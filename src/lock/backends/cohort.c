/* Runs the rules of algos/support/cohort.h on a node's shared memory. The lowest rank of each
 * cohort is its agent too; the others nudge it by message, so its progress thread serves the token
 * while every rank computes. */
#include "algos/support/cohort.h"

#include "lock/backends/protocol_host.h"
#include "lock/collective.h"
#include "lock/line.h"
#include "lock/shared_block.h"

#include <stdlib.h>

enum { LOCKS_POLLED_AT_ONCE = 32 };

typedef struct cohort {
    cohort_shape shape;
    shared_block shared;
    cohort_member *members; /* this rank, for each lock */
    dmutex **entering;      /* the locks for which it is on its way in */
    int *place_of;          /* lock -> its place among those, plus one; 0 if it has none */
    int entering_count, next_to_poll;
    int agent_rank;

    cohort_agent *agents; /* on the agent's rank alone, as is `host` */
    protocol_host host;
    placement cohorts;     /* of ranks in cohorts */
    placement agent_nodes; /* of cohorts on nodes */
    int *agent_ranks;
    int *storage;
} cohort;

static cohort_node *node_of(const cohort *self, const dmutex *lock) {
    return (cohort_node *)((char *)self->shared.base +
                           (size_t)lock->index * cohort_node_size(&self->shape));
}

static void form_cohorts(cohort *self, const dmutex_set *set) {
    const placement *nodes = &set->placement;
    int64_t group = set->options.choice.params[COHORT_PARAM_GROUP];
    int *lowest = self->storage;
    for (int rank = 0; rank < set->ranks; rank++) {
        int local = nodes->position[rank] - nodes->node_start[nodes->node_of[rank]];
        lowest[rank] = nodes->by_node[nodes->position[rank] - (group ? local % group : local)];
    }
    self->cohorts = placement_build(set->ranks, lowest);

    lowest += placement_storage_ints(set->ranks);
    self->agent_ranks = lowest + placement_storage_ints(set->ranks);
    for (int i = 0; i < self->cohorts.nodes; i++) {
        self->agent_ranks[i] = placement_leader(&self->cohorts, i);
        int first_on_node = placement_leader(nodes, nodes->node_of[self->agent_ranks[i]]);
        lowest[i] = self->cohorts.node_of[first_on_node];
    }
    self->agent_nodes = placement_build(self->cohorts.nodes, lowest);
}

/* The protocol runs among cohorts, so a parameter that names a rank names a cohort here. */
static int check_rank_params(const lock_choice *choice, int cohorts) {
    const param_spec *specs = choice->protocol->params;
    for (int i = 0; specs && specs[i].name; i++)
        if (specs[i].kind == PARAM_RANK && choice->protocol_params[i] >= cohorts)
            return fail_because(DMUTEX_ERR_UNSUPPORTED,
                                "%s: '%d' must name one of the %d cohorts, from 0", specs[i].name,
                                (int)choice->protocol_params[i], cohorts);
    return DMUTEX_SUCCESS;
}

static int prepare(cohort *self, dmutex_set *set) {
    size_t count = (size_t)set->count;
    self->storage = calloc(3 * placement_storage_ints(set->ranks), sizeof *self->storage);
    self->members = calloc(count, sizeof *self->members);
    self->entering = calloc(count, sizeof *self->entering);
    self->place_of = calloc(count, sizeof *self->place_of);
    if (!self->storage || !self->members || !self->entering || !self->place_of)
        return fail(DMUTEX_ERR_RESOURCE);
    form_cohorts(self, set);
    int own = self->cohorts.node_of[set->rank];
    self->agent_rank = self->agent_ranks[own];
    self->shape = cohort_shape_of(placement_node_size(&self->cohorts, own), self->cohorts.nodes,
                                  (uint32_t)set->options.choice.params[COHORT_PARAM_PASSES]);
    int code = check_rank_params(&set->options.choice, self->cohorts.nodes);
    if (code || self->shape.alone)
        return code;

    set->traffic.type_names[NUDGE_TYPE] = "nudge";
    if (set->rank != self->agent_rank)
        return set_open_transport(set, 0, 0);
    self->agents = calloc(count, sizeof *self->agents);
    players agents = {self->cohorts.nodes, self->agent_ranks, self->cohorts.node_of,
                      &self->agent_nodes};
    return self->agents ? host_open(&self->host, set, &agents) : fail(DMUTEX_ERR_RESOURCE);
}

static int open_cohort(dmutex_set *set) {
    cohort *self = set->backend_state = calloc(1, sizeof *self);
    if (!self)
        return collective_agree(set, fail(DMUTEX_ERR_RESOURCE));
    int code = collective_agree(set, prepare(self, set));
    return code ? code
                : shared_block_map(set, self->agent_rank,
                                   (size_t)set->count * cohort_node_size(&self->shape),
                                   &self->shared);
}

static void close_cohort(dmutex_set *set) {
    cohort *self = set->backend_state;
    if (!self)
        return;
    host_close(&self->host);
    shared_block_unmap(&self->shared);
    free(self->agents);
    free(self->entering);
    free(self->place_of);
    free(self->members);
    free(self->storage);
    free(self);
}

static void start(dmutex_set *set) {
    cohort *self = set->backend_state;
    if (self->agents)
        host_start(&self->host);
}

static void run_agent(cohort *self, dmutex *lock, bool granted) {
    cohort_agent *agent = &self->agents[lock->index];
    cohort_node *node = node_of(self, lock);
    for (cohort_duty duty = COHORT_DUTY_STEP; duty != COHORT_DUTY_NONE;) {
        if (granted) {
            agent->completed = lock->completed;
            cohort_agent_granted(node, agent);
        }
        bool wanted = agent->phase == COHORT_AGENT_HOLDING && host_wanted(&self->host, lock);
        duty = cohort_agent_step(node, agent, wanted);
        lock_learn_count(lock, agent->completed);
        if (duty == COHORT_DUTY_RELEASE)
            host_release(&self->host, lock);
        granted = duty == COHORT_DUTY_REQUEST && host_request(&self->host, lock);
    }
}

static void nudge(cohort *self, dmutex *lock) {
    if (self->agents)
        run_agent(self, lock, false);
    else
        lock_send(lock, self->agent_rank, NUDGE_TYPE, NULL, 0);
}

static bool try_to_enter(cohort *self, dmutex *lock) {
    cohort_member *member = &self->members[lock->index];
    cohort_node *node = node_of(self, lock);
    for (;;) {
        cohort_progress progress = cohort_enter_step(node, &self->shape, member);
        if (progress == COHORT_BLOCKED)
            return false;
        if (progress == COHORT_NUDGE)
            nudge(self, lock);
        if (progress == COHORT_ENTERED) {
            lock_learn_count(lock, member->completed);
            return true;
        }
    }
}

static void request(dmutex *lock) {
    cohort *self = lock->set->backend_state;
    if (try_to_enter(self, lock)) {
        lock_granted(lock);
        return;
    }
    self->entering[self->entering_count++] = lock;
    self->place_of[lock->index] = self->entering_count;
}

static bool go_on_entering(cohort *self, dmutex *lock) {
    int place = self->place_of[lock->index];
    if (!place || !try_to_enter(self, lock))
        return false;
    dmutex *last = self->entering[place - 1] = self->entering[--self->entering_count];
    self->place_of[last->index] = place;
    self->place_of[lock->index] = 0;
    lock_granted(lock);
    return true;
}

static void poll_lock(dmutex *lock) {
    go_on_entering(lock->set->backend_state, lock);
}

static bool poll_cohort(dmutex_set *set) {
    cohort *self = set->backend_state;
    for (int i = 0; i < self->entering_count && i < LOCKS_POLLED_AT_ONCE; i++) {
        if (self->next_to_poll >= self->entering_count)
            self->next_to_poll = 0;
        if (go_on_entering(self, self->entering[self->next_to_poll]))
            return true;
        self->next_to_poll++;
    }
    bool granted = false;
    dmutex *timed = self->agents ? host_fire_timer(&self->host, &granted) : NULL;
    if (timed)
        run_agent(self, timed, granted);
    return timed;
}

static void receive(dmutex *lock, const message *received) {
    cohort *self = lock->set->backend_state;
    run_agent(self, lock,
              received->type != NUDGE_TYPE && host_receive(&self->host, lock, received));
    poll_lock(lock);
}

static void release(dmutex *lock) {
    cohort *self = lock->set->backend_state;
    cohort_member *member = &self->members[lock->index];
    cohort_node *node = node_of(self, lock);
    member->completed = lock->completed;
    for (cohort_progress progress = COHORT_MOVED; progress != COHORT_LEFT;) {
        progress = cohort_leave_step(node, &self->shape, member);
        if (progress == COHORT_NUDGE)
            nudge(self, lock);
    }
}

const backend cohort_backend = {
    .open = open_cohort,
    .close = close_cohort,
    .start = start,
    .request = request,
    .receive = receive,
    .poll = poll_cohort,
    .poll_lock = poll_lock,
    .release = release,
};
