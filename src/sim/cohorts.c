#include "sim/cohorts.h"

#include "measure/row.h"
#include "sim/network.h"
#include "sim/player.h"
#include "sim/process.h"

#include <stdlib.h>
#include <string.h>

typedef struct cohort {
    cohort_shape shape;
    cohort_node *node;
    cohort_agent agent;
    process **spinning; /* by ticket modulo `members`; it stands for polling shared memory */
    uint64_t members;
    process *asking; /* for the token */
    const process *last_writer;
} cohort;

static cohort *cohort_of(const process *self) {
    return &self->world->cohorts[self->world->players.node_of[self->rank]];
}

/* A node's ranks are consecutive here. */
static void form_cohorts(world *all, placement *agents_on_nodes) {
    const placement *nodes = &all->platform.where;
    int ranks = all->config->ranks;
    int group = (int)all->config->lock.params[COHORT_PARAM_GROUP];
    int *first = or_exit(calloc(2 * placement_storage_ints(ranks), sizeof *first));
    int *first_agent = first + placement_storage_ints(ranks);
    for (int rank = 0, agents = 0, on_node = 0; rank < ranks; rank++) {
        int seat = rank - placement_leader(nodes, nodes->node_of[rank]);
        first[rank] = rank - (group ? seat % group : seat);
        on_node = seat ? on_node : agents;
        if (first[rank] == rank)
            first_agent[agents++] = on_node;
    }
    all->players = placement_build(ranks, first);
    *agents_on_nodes = placement_build(all->players.nodes, first_agent);
}

bool cohorts_open(world *all, problem *why) {
    static placement agents_on_nodes;
    const lock_choice *lock = &all->config->lock;
    form_cohorts(all, &agents_on_nodes);
    int count = all->players.nodes;
    for (const param_spec *spec = lock->protocol->params; spec && spec->name; spec++) {
        int64_t value = lock->protocol_params[spec - lock->protocol->params];
        if (spec->kind == PARAM_RANK && value >= count)
            return problem_set(why, "%s: '%d' is none of the %d cohorts, numbered from 0",
                               spec->name, (int)value, count);
    }
    all->cohorts = or_exit(calloc((size_t)count, sizeof *all->cohorts));
    for (int i = 0; i < count; i++) {
        cohort *own = &all->cohorts[i];
        own->shape = cohort_shape_of(placement_node_size(&all->players, i), count,
                                     (uint32_t)lock->params[COHORT_PARAM_PASSES]);
        size_t size = cohort_node_size(&own->shape);
        own->node = memset(or_exit(aligned_alloc(CACHE_LINE, size)), 0, size);
        own->members = (uint64_t)placement_node_size(&all->players, i);
        own->spinning = or_exit(calloc(own->members, sizeof(process *)));
    }
    if (count > 1)
        players_open(all, &agents_on_nodes);
    else
        all->runner.protocol = lock->protocol;
    return true;
}

void cohorts_run_agent(process *self, bool granted) {
    cohort *own = cohort_of(self);
    cohort_duty duty;
    do {
        if (granted) {
            own->agent.completed = self->completed;
            own->last_writer = self;
            cohort_agent_granted(own->node, &own->agent);
            process_wake(own->asking);
        }
        duty =
            cohort_agent_step(own->node, &own->agent,
                              own->agent.phase == COHORT_AGENT_HOLDING && player_is_wanted(self));
        learn_count(self, own->agent.completed);
        granted = false;
        if (duty == COHORT_DUTY_REQUEST)
            granted = player_request(self);
        else if (duty == COHORT_DUTY_RELEASE)
            player_release(self);
    } while (duty != COHORT_DUTY_NONE);
}

static void nudge_agent(process *self) {
    const placement *players = &self->world->players;
    if (self->state) {
        cohorts_run_agent(self, false);
        return;
    }
    network_post(self, placement_leader(players, players->node_of[self->rank]),
                 &(message){.type = NUDGE_TYPE}, self->completed);
    network_flush(self);
}

bool cohorts_try_to_enter(process *self) {
    cohort *own = cohort_of(self);
    cohort_progress progress = COHORT_MOVED;
    while (progress != COHORT_ENTERED) {
        bool awaits_another =
            self->member.phase == COHORT_IN_LINE || self->member.phase == COHORT_AWAITING_TOKEN;
        progress = cohort_enter_step(own->node, &own->shape, &self->member);
        if (self->member.phase == COHORT_IN_LINE)
            own->spinning[self->member.ticket % own->members] = self;
        if (progress == COHORT_BLOCKED)
            return false;
        if (awaits_another && own->last_writer && own->last_writer != self)
            process_spend(self, self->world->machine->handover_ns);
        if (progress == COHORT_NUDGE) {
            own->asking = self;
            nudge_agent(self);
        }
    }
    learn_count(self, self->member.completed);
    return true;
}

void cohorts_leave(process *self) {
    cohort *own = cohort_of(self);
    uint64_t next = (self->member.ticket + 1) % own->members;
    self->member.completed = self->completed;
    for (cohort_progress progress;
         (progress = cohort_leave_step(own->node, &own->shape, &self->member)) != COHORT_LEFT;)
        if (progress == COHORT_NUDGE)
            nudge_agent(self);
    own->last_writer = self;
    process *successor = own->spinning[next];
    own->spinning[next] = NULL;
    if (successor)
        process_wake(successor);
}
