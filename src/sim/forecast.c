#include "sim/forecast.h"

#include "engine/engine.h"
#include "measure/row.h"
#include "workload/mode_pass.h"

#include <stdlib.h>

#define SECONDS_PER_MESSAGE 1e-5
#define SECONDS_PER_ENTRY 3e-6
#define SECONDS_PER_LOCK_STATE 2e-7
#define RANKS_THAT_DOUBLE_THE_COST 4000.0
enum { BYTES_PER_RANK = 110000, BYTES_PER_PACKET = 96 };

/* In messages of the same simulating effort. */
enum { MESSAGES_PER_WINDOW_ENTRY = 6, MESSAGES_PER_ACCOUNT = 4 };

typedef struct load {
    double messages_per_entry;
    double handoff_ns;  /* from one entry to the next, without the hold */
    double state_bytes; /* of one lock, on all ranks */
    bool never_quiet;
} load;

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

/* A lock in shared memory with words for each rank reads them all, and so do its waiters. */
static load load_without_protocol(const configuration *config, const model *machine,
                                  double one_way) {
    const memory_lock *algorithm = config->lock.memory;
    double line_ns = (double)machine->handover_ns;
    double bytes = algorithm ? (double)(algorithm->state_size * (size_t)config->ranks) : 0;
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return (load){1, one_way};
    if (lock_can(config, LOCK_NESTS_PROTOCOL))
        return (load){1, line_ns, 3 * bytes};
    if (!algorithm || algorithm->space == SPACE_WINDOW)
        return (load){MESSAGES_PER_WINDOW_ENTRY, one_way, bytes};
    double lines = algorithm->own_words ? config->ranks : 2;
    return (load){lines, lines * line_ns / 4, bytes};
}

static load load_of(const configuration *config, int per_node, double one_way) {
    const protocol *algorithm = config->lock.protocol;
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

static double locks_per_entry(const configuration *config) {
    return workload_has(config, WORKLOAD_TAKES_TWO_LOCKS) ? 2 : 1;
}

static double partner_operations(const configuration *config) {
    return config->workload == WORKLOAD_PARTNER
               ? (PARTNER_FEWEST_PER_RANK + PARTNER_MOST_PER_RANK) / 2.0 * config->ranks
               : 0;
}

/* The entries that begin within the phase; every rank adds one after it. */
static double entries_within(const configuration *config, const model *machine, const load *lock,
                             double duration_ns, double operation_ns) {
    double ranks = config->ranks;
    double own_ns = (double)config->hold_ns + fmax(1, 2 * (double)machine->library_ns);
    double holders =
        lock_can(config, LOCK_IS_CONTROL) ? ranks : lock_choice_holders(&config->lock, (int)ranks);
    if (config->resources > 1)
        holders *= fmin(config->resources, ranks) / locks_per_entry(config);
    if (lock_can(config, LOCK_OVERLAPS_READERS))
        holders /= fmax(1 - config->read_fraction, 1 / ranks);
    double entries = holders * duration_ns / (own_ns + lock->handoff_ns);
    if (workload_has(config, WORKLOAD_HAS_RATE))
        return fmin(entries, config->rate_per_s * duration_ns / NS_PER_S);
    if (config->workload == WORKLOAD_HANDOFF)
        own_ns += (double)config->workload_params[HANDOFF_PARAM_SETTLE];
    own_ns += partner_operations(config) * operation_ns;
    double users = takes_turns(config) ? 1 : ranks;
    return fmin(entries, users * duration_ns / (own_ns + (double)config->think_ns));
}

forecast forecast_of(const simulation *run) {
    const configuration *config = run->config;
    double ranks = config->ranks;
    int per_node = run->machine->ranks_per_node ? run->machine->ranks_per_node : 1;
    const path_costs *path = &run->machine->paths[ranks > per_node ? BETWEEN_NODES : WITHIN_NODE];
    double one_way = fmax(1, (double)one_way_ns(path));
    load lock = config->lock.protocol ? load_of(config, per_node, one_way)
                                      : load_without_protocol(config, run->machine, one_way);
    if (workload_has(config, WORKLOAD_KEEPS_ACCOUNTS)) {
        lock.messages_per_entry += MESSAGES_PER_ACCOUNT;
        lock.handoff_ns += MESSAGES_PER_ACCOUNT * one_way;
    }
    lock.messages_per_entry *= locks_per_entry(config);
    double locks = fmax(1, config->resources);

    double duration_ns = (double)(run->plan->duration_ns + run->plan->warmup_ns);
    double operation_ns =
        2 * (double)(path->atomic_ns + (ranks > per_node ? 2 * path->latency_ns : 0));
    double within = entries_within(config, run->machine, &lock, duration_ns, operation_ns);
    double after =
        (takes_turns(config) ? config->fewest_turns : ranks) *
        ((run->plan->warmup_ns ? 2 : 1) + (has_reads(config) ? MODE_PASS_TIMETABLES : 0));
    double busy_cpus = takes_turns(config) ? 2 : ranks;
    double cpus_allow =
        busy_cpus * duration_ns / fmax(1, (double)(path->send_ns + path->receive_ns));
    double messages =
        fmin(within * lock.messages_per_entry, cpus_allow) + after * lock.messages_per_entry +
        within * partner_operations(config) * (ranks > per_node ? MESSAGES_PER_ACCOUNT : 1) +
        (lock.never_quiet ? fmin(locks, ranks) * duration_ns / one_way : 0);
    double queued = takes_turns(config) ? ranks : ranks * fmin(lock.messages_per_entry, ranks);
    return (forecast){
        .seconds = (messages * SECONDS_PER_MESSAGE + (within + after) * SECONDS_PER_ENTRY) *
                       (1 + ranks / RANKS_THAT_DOUBLE_THE_COST) +
                   ranks * locks * SECONDS_PER_LOCK_STATE,
        .bytes =
            ranks * BYTES_PER_RANK +
            locks * (ranks * (double)(sizeof(engine_lock) + sizeof(uint64_t)) + lock.state_bytes) +
            queued * BYTES_PER_PACKET};
}
