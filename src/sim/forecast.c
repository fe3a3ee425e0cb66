#include "sim/forecast.h"

#include "measure/row.h"

#include <stdlib.h>

#define SECONDS_PER_MESSAGE 1e-5
#define SECONDS_PER_ENTRY 3e-6
#define RANKS_THAT_DOUBLE_THE_COST 4000.0
enum { BYTES_PER_RANK = 110000, BYTES_PER_PACKET = 64 };

typedef struct load {
    double messages_per_entry;
    double handoff_ns; /* from one entry to the next, without the hold */
    double state_bytes;
    bool never_quiet;
} load;

static bool takes_turns(const configuration *config) {
    return config->workload == WORKLOAD_UNCONTENDED || config->workload == WORKLOAD_HANDOFF;
}

static double typical_messages(const protocol_costs *costs, int players, bool is_contended) {
    if (!is_contended && costs->light_messages.max)
        return costs->light_messages.max;
    if (costs->saturated_messages.max)
        return costs->saturated_messages.max;
    /* Without a bound, waiting ranks poll all the time that another needs to enter. */
    if (isinf(costs->messages.max))
        return costs->messages.min * players / 2;
    return costs->messages.min ? costs->messages.max : fmin(costs->messages.max, log2(players) + 1);
}

static load load_of(const configuration *config, int per_node, double one_way) {
    const protocol *algorithm = config->lock.protocol;
    if (!algorithm)
        return (load){.messages_per_entry = 1, .handoff_ns = one_way};
    bool nests = lock_can(config, LOCK_NESTS_PROTOCOL);
    int64_t group = config->lock.params[COHORT_PARAM_GROUP];
    int members = !nests ? 1 : group && group < per_node ? (int)group : per_node;
    int players = (config->ranks + members - 1) / members;
    int *storage = or_exit(calloc(placement_storage_ints(players), sizeof *storage));
    placement where = placement_in_blocks(players, per_node / members, storage);
    protocol_env env = lock_choice_env(&config->lock, players, &where);
    protocol_costs costs = algorithm->costs(&env);
    env.rank = players - 1;
    load result = {typical_messages(&costs, players, !takes_turns(config)),
                   costs.sync_delay.min * one_way, (double)algorithm->state_size(&env) * players,
                   algorithm->traits & TRAIT_NEVER_QUIET};
    free(storage);
    if (nests && !takes_turns(config)) {
        double batch = fmin(members, (double)config->lock.params[COHORT_PARAM_PASSES] + 1);
        result.messages_per_entry /= batch;
        result.handoff_ns /= batch;
    }
    return result;
}

/* The entries that begin within the phase; every rank adds one after it. */
static double entries_within(const configuration *config, const load *lock, double duration_ns) {
    double ranks = config->ranks;
    double own_ns = (double)config->hold_ns + 2 * CALL_NS;
    double holders =
        lock_can(config, LOCK_IS_CONTROL) ? ranks : lock_choice_holders(&config->lock, (int)ranks);
    double entries = holders * duration_ns / (own_ns + lock->handoff_ns);
    if (workload_has(config, WORKLOAD_HAS_RATE))
        return fmin(entries, config->rate_per_s * duration_ns / NS_PER_S);
    if (config->workload == WORKLOAD_HANDOFF)
        own_ns += (double)config->workload_params[HANDOFF_PARAM_SETTLE];
    double users = takes_turns(config) ? 1 : ranks;
    return fmin(entries, users * duration_ns / (own_ns + (double)config->think_ns));
}

forecast forecast_of(const simulation *run) {
    const configuration *config = run->config;
    double ranks = config->ranks;
    int per_node = run->machine->ranks_per_node ? run->machine->ranks_per_node : 1;
    const path_costs *path = &run->machine->paths[ranks > per_node ? BETWEEN_NODES : WITHIN_NODE];
    double one_way = fmax(1, (double)one_way_ns(path));
    load lock = load_of(config, per_node, one_way);

    double duration_ns = (double)(run->plan->duration_ns + run->plan->warmup_ns);
    double within = entries_within(config, &lock, duration_ns);
    double after = ranks * (run->plan->warmup_ns ? 2 : 1);
    double busy_cpus = takes_turns(config) ? 2 : ranks;
    double cpus_allow =
        busy_cpus * duration_ns / fmax(1, (double)(path->send_ns + path->receive_ns));
    double messages = fmin(within * lock.messages_per_entry, cpus_allow) +
                      after * lock.messages_per_entry +
                      (lock.never_quiet ? duration_ns / one_way : 0);
    double queued = takes_turns(config) ? ranks : ranks * fmin(lock.messages_per_entry, ranks);
    return (forecast){
        .seconds = (messages * SECONDS_PER_MESSAGE + (within + after) * SECONDS_PER_ENTRY) *
                   (1 + ranks / RANKS_THAT_DOUBLE_THE_COST),
        .bytes = ranks * BYTES_PER_RANK + lock.state_bytes + queued * BYTES_PER_PACKET};
}
