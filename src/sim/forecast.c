#include "sim/forecast.h"

#include "engine/compose/compose.h"
#include "sim/model.h"

#include <stdlib.h>

#define SECONDS_PER_MESSAGE 1e-5
#define RANKS_THAT_DOUBLE_THE_COST 4000.0
enum { BYTES_PER_RANK = 110000, BYTES_PER_PACKET = 96, MESSAGES_PER_ONE_SIDED_STEP = 4 };

typedef struct load {
    double messages_per_entry; /* or other steps that take as long to simulate */
    double state_bytes;        /* of one lock, on all ranks */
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

static load load_of(const configuration *config, int per_node) {
    const protocol *algorithm = config->lock.protocol;
    const memory_lock *words = config->lock.memory;
    if (!algorithm) {
        bool reads_every_rank = words && words->space == SPACE_NODE && words->own_words;
        return (load){reads_every_rank ? config->ranks : MESSAGES_PER_ONE_SIDED_STEP,
                      words ? (double)words->state_size * config->ranks : 0};
    }
    int members = lock_can(config, LOCK_NESTS_PROTOCOL) ? per_node : 1;
    int64_t group = config->lock.params[COHORT_PARAM_GROUP];
    members = group > 0 && group < members ? (int)group : members;
    int players = (config->ranks + members - 1) / members;
    int *storage = or_exit(calloc(placement_storage_ints(players), sizeof *storage));
    placement where = placement_in_blocks(players, per_node / members, storage);
    protocol_env env = lock_choice_env(&config->lock, players, &where);
    protocol_costs costs = algorithm->costs(&env);
    env.rank = players - 1;
    load result = {1 + typical_messages(&costs, players, !takes_turns(config)) / members,
                   (double)algorithm->state_size(&env) * players};
    free(storage);
    return result;
}

forecast forecast_of(const plan *whole, const configuration *config) {
    double ranks = config->ranks;
    double locks = fmax(1, config->resources);
    double users = takes_turns(config) ? 1 : ranks;
    int per_node = machine.ranks_per_node ? machine.ranks_per_node : 1;
    const path_costs *path = &machine.paths[ranks > per_node ? BETWEEN_NODES : WITHIN_NODE];
    load lock = load_of(config, per_node);

    double duration_ns = (double)(whole->duration_ns + whole->warmup_ns);
    double one_way = (double)(1 + one_way_ns(path));
    double updates = config->workload == WORKLOAD_PARTNER ? PARTNER_MOST_PER_RANK * ranks : 0;
    double entry_ns = (double)config->hold_ns + one_way;
    double round_ns = entry_ns + (double)config->think_ns + updates * one_way;
    if (workload_has(config, WORKLOAD_HAS_RATE))
        round_ns = mean_arrival_gap(config);
    double entries = duration_ns * fmin(locks / entry_ns, users / round_ns);
    double cpus_allow = users * duration_ns / (double)(1 + path->send_ns + path->receive_ns);
    /* After the warm-up and after the phase, every rank is still in line. */
    double late_entries = 2 * (takes_turns(config) ? config->fewest_turns : ranks);
    double messages = fmin(entries * lock.messages_per_entry, cpus_allow) +
                      late_entries * lock.messages_per_entry + entries * updates;

    /* A copy of a record takes memory only once it is used. */
    double records = fmin(entries + late_entries, locks * ranks) * (double)config->lock.data_size;
    double states =
        locks * (ranks * (double)(sizeof(engine_lock) + sizeof(uint64_t)) + lock.state_bytes);
    double packets = users * fmin(lock.messages_per_entry, ranks) * BYTES_PER_PACKET;
    return (forecast){messages * SECONDS_PER_MESSAGE * (1 + ranks / RANKS_THAT_DOUBLE_THE_COST),
                      ranks * BYTES_PER_RANK + records + states + packets};
}
