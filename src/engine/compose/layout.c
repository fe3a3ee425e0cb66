/* Where a set's locks lie, and what they cannot be asked for. */
#include "algos/registry.h"
#include "engine/compose/compose.h"

/* Each token that circulates delays all the others. */
enum { MOST_RESTLESS_LOCKS = 1024 };

bool layout_needs_atomics(const lock_choice *asked, const placement *nodes, int ranks) {
    if (asked->kind.backend == BACKEND_MEMORY)
        return asked->memory->space == SPACE_WINDOW && asked->memory->lets_waiters_leave;
    int64_t group = asked->params[COHORT_PARAM_GROUP];
    return asked->kind.backend == BACKEND_AUTO &&
           asked->params[AUTO_PARAM_ATOMICS] == AUTO_ATOMICS_PROBE &&
           (nodes->nodes > 1 || (group && group < ranks));
}

size_t engine_layout_ints(int ranks) {
    return 2 * placement_storage_ints(ranks);
}

static void form_cohorts(engine_layout *self, int *lowest) {
    const placement *nodes = self->nodes;
    int64_t group = self->choice->params[COHORT_PARAM_GROUP];
    for (int rank = 0; rank < self->ranks; rank++) {
        int local = nodes->position[rank] - nodes->node_start[nodes->node_of[rank]];
        lowest[rank] = nodes->by_node[nodes->position[rank] - (group ? local % group : local)];
    }
    self->cohorts = placement_build(self->ranks, lowest);
}

static void place_cohorts(engine_layout *self, int *lowest) {
    const placement *nodes = self->nodes;
    self->participants = self->cohorts.nodes;

    lowest += placement_storage_ints(self->ranks);
    self->smallest_cohort = self->ranks;
    self->largest_cohort = 0;
    for (int i = 0; i < self->participants; i++) {
        int size = placement_node_size(&self->cohorts, i);
        self->smallest_cohort = size < self->smallest_cohort ? size : self->smallest_cohort;
        self->largest_cohort = size > self->largest_cohort ? size : self->largest_cohort;
        int node = nodes->node_of[placement_leader(&self->cohorts, i)];
        lowest[i] = self->cohorts.node_of[placement_leader(nodes, node)];
    }
    self->participant_nodes = placement_build(self->participants, lowest);
}

/* The protocol runs among cohorts, so a parameter that names a rank names a cohort here. */
static bool check_rank_params(const engine_layout *self, problem *why) {
    const lock_choice *choice = self->choice;
    const param_spec *specs = choice->protocol ? choice->protocol->params : NULL;
    for (int i = 0; specs && specs[i].name; i++)
        if (specs[i].kind == PARAM_RANK && choice->protocol_params[i] >= self->participants)
            return problem_set(why, "%s: '%d' must name one of the %d cohorts, from 0",
                               specs[i].name, (int)choice->protocol_params[i], self->participants);
    return true;
}

static bool check_detector(const engine_layout *self, problem *why) {
    const lock_choice *choice = self->choice;
    protocol_env env = lock_choice_env(choice, self->ranks, self->nodes);
    if (choice->protocol && !layout_has_cohorts(self) && choice->protocol->keeper &&
        choice->protocol->keeper(&env) != NOBODY)
        return true;
    char given[256] = "";
    char able[256] = "";
    lock_choice_format(choice, given, sizeof given);
    for (int i = 0; i < protocol_count(); i++)
        if (protocol_at(i)->keeper)
            text_append(able, sizeof able, "%s%s", *able ? ", " : "", protocol_at(i)->name);
    return problem_set(why,
                       "deadlock=detect needs a fixed rank that knows each lock's holder, and "
                       "%s%s%s has none; choose from %s",
                       choice->kind.name, *given ? " with " : "", given, able);
}

bool engine_layout_complete(engine_layout *self, int *storage, problem *why) {
    self->participants = self->ranks;
    self->participant_nodes = *self->nodes;
    self->chosen_because = "";
    *self->chosen_parts = '\0';
    bool is_auto = self->choice->kind.backend == BACKEND_AUTO;
    /* After a recovery they are there already. */
    if ((is_auto || layout_has_cohorts(self)) && !self->cohorts.nodes)
        form_cohorts(self, storage);
    if (self->cohorts.nodes)
        place_cohorts(self, storage);
    if (is_auto)
        auto_choose(self);
    const lock_choice *choice = self->choice;
    if (choice->asker_is_agent) {
        self->participants = self->ranks;
        self->participant_nodes = *self->nodes;
    }
    if (!layout_plan_stack(self, why))
        return false;

    if (choice->kind.backend == BACKEND_MEMORY && choice->memory->space == SPACE_NODE &&
        self->nodes->nodes > 1)
        return problem_set(why, "%s needs shared memory; place all ranks on one node",
                           choice->kind.name);
    if (choice->protocol && choice->protocol->traits & TRAIT_NEVER_QUIET &&
        self->locks > MOST_RESTLESS_LOCKS)
        return problem_set(why,
                           "%s keeps the token of every lock moving, and takes at most %d locks in "
                           "a set, not %d; choose naimi-trehel",
                           choice->protocol->name, MOST_RESTLESS_LOCKS, self->locks);
    return (!self->detects_deadlock || check_detector(self, why)) && check_rank_params(self, why);
}
