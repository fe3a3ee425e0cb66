#include "sim/forecast.h"

#include "engine/engine.h"
#include "measure/row.h"
#include "workload/guarded_bank.h"

#include <stdlib.h>

#define SECONDS_PER_MESSAGE 1e-5
#define SECONDS_PER_BARE_MESSAGE 2e-6 /* one that takes only the latency */
#define SECONDS_PER_POST 3e-7
#define SECONDS_PER_RECORD_BYTE 2e-10
#define RANKS_THAT_DOUBLE_THE_COST 4000.0
enum { BYTES_PER_POST = 32 };
enum { BYTES_PER_RANK = 110000, BYTES_PER_PACKET = 96, MESSAGES_PER_ONE_SIDED_STEP = 4 };

typedef struct load {
    double messages_per_entry; /* or other steps that take as long to simulate */
    double state_bytes;        /* of one lock, on all ranks */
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

static load load_of(const configuration *config, int per_node) {
    const protocol *algorithm = config->lock.protocol;
    const memory_lock *words = config->lock.memory;
    if (!algorithm) {
        bool reads_every_rank = words && words->space == SPACE_NODE && words->own_words;
        return (load){reads_every_rank ? config->ranks : MESSAGES_PER_ONE_SIDED_STEP,
                      words ? (double)words->state_size * config->ranks : 0};
    }
    int64_t group = config->lock.params[COHORT_PARAM_GROUP];
    int members = !lock_can(config, LOCK_NESTS_PROTOCOL) ? 1
                  : group && group < per_node            ? (int)group
                                                         : per_node;
    int players = (config->ranks + members - 1) / members;
    int *storage = or_exit(calloc(placement_storage_ints(players), sizeof *storage));
    placement where = placement_in_blocks(players, per_node / members, storage);
    protocol_env env = lock_choice_env(&config->lock, players, &where);
    protocol_costs costs = algorithm->costs(&env);
    env.rank = players - 1;
    double messages = typical_messages(&costs, players, !takes_turns(config));
    load result = {1 + messages / (takes_turns(config) ? 1 : members),
                   (double)algorithm->state_size(&env) * players,
                   algorithm->traits & TRAIT_NEVER_QUIET};
    free(storage);
    return result;
}

/* The entries that begin within the phase, if each keeps its rank busy for `own_ns`. */
static double entries_within(const configuration *config, double duration_ns, double own_ns,
                             double handoff_ns) {
    double users = takes_turns(config) ? 1 : config->ranks;
    double holders =
        lock_can(config, LOCK_IS_CONTROL)
            ? users
            : fmax(1, config->resources) * lock_choice_holders(&config->lock, config->ranks);
    if (lock_can(config, LOCK_OVERLAPS_READERS))
        holders /= fmax(1 - config->read_fraction, 1 / users);
    double entries = duration_ns * fmin(holders / ((double)config->hold_ns + handoff_ns),
                                        users / (own_ns + handoff_ns));
    return workload_has(config, WORKLOAD_HAS_RATE)
               ? fmin(entries, config->rate_per_s * duration_ns / NS_PER_S)
               : entries;
}

/* What records and posts add. A copy of a record takes memory only once it is used. */
static forecast forecast_of_data(const simulation *run, double duration_ns, double entries) {
    const configuration *config = run->config;
    double size = (double)config->lock.data_size;
    double waiting = most_waiting_posts(config) * config->ranks;
    double made = config->ranks / (double)(config->think_ns + run->machine->library_ns + 1);
    double served = config->resources / (double)(config->hold_ns + operation_ns(run->machine) + 1);
    double posts = waiting ? fmin(made * duration_ns, served * duration_ns + 2 * waiting) : 0;
    return (forecast){
        .seconds = posts * SECONDS_PER_POST + entries * size * SECONDS_PER_RECORD_BYTE,
        .bytes = fmin(posts, waiting) * BYTES_PER_POST +
                 fmin(entries + posts, (double)config->resources * config->ranks) * size};
}

forecast forecast_of(const simulation *run) {
    const configuration *config = run->config;
    double ranks = config->ranks;
    double locks = fmax(1, config->resources);
    int per_node = run->machine->ranks_per_node ? run->machine->ranks_per_node : 1;
    const path_costs *path = &run->machine->paths[ranks > per_node ? BETWEEN_NODES : WITHIN_NODE];
    double one_way = fmax(1, (double)one_way_ns(path));
    load lock = load_of(config, per_node);

    double duration_ns = (double)(run->plan->duration_ns + run->plan->warmup_ns);
    double updates = config->workload == WORKLOAD_PARTNER ? PARTNER_MOST_PER_RANK * ranks : 0;
    double own_ns = (double)(config->hold_ns + config->think_ns) +
                    updates * MESSAGES_PER_ONE_SIDED_STEP * one_way;
    if (config->workload == WORKLOAD_HANDOFF)
        own_ns += (double)config->workload_params[HANDOFF_PARAM_SETTLE];
    double within = entries_within(config, duration_ns, own_ns, one_way);
    /* After the warm-up and after the phase, every rank is still in line. */
    double after = 2 * (takes_turns(config) ? config->fewest_turns : ranks);
    double cpus_allow = (takes_turns(config) ? 2 : ranks) * duration_ns /
                        fmax(1, (double)(path->send_ns + path->receive_ns));
    double messages = fmin(within * lock.messages_per_entry, cpus_allow) +
                      after * lock.messages_per_entry +
                      within * updates * MESSAGES_PER_ONE_SIDED_STEP +
                      (lock.never_quiet ? fmin(locks, ranks) * duration_ns / one_way : 0);
    double queued = takes_turns(config) ? ranks : ranks * fmin(lock.messages_per_entry, ranks);
    double per_message = takes_only_latency(run->machine, ENVELOPE_BYTES) ? SECONDS_PER_BARE_MESSAGE
                                                                          : SECONDS_PER_MESSAGE;
    forecast data = forecast_of_data(run, duration_ns, within + after);
    return (forecast){
        .seconds = data.seconds + messages * per_message * (1 + ranks / RANKS_THAT_DOUBLE_THE_COST),
        .bytes =
            data.bytes + ranks * BYTES_PER_RANK +
            locks * (ranks * (double)(sizeof(engine_lock) + sizeof(uint64_t)) + lock.state_bytes) +
            queued * BYTES_PER_PACKET};
}
