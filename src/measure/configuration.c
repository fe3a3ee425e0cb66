#include "measure/configuration.h"

#include "measure/command.h"

#include <stdlib.h>

const char *const think_names[] = {"fixed", "uniform", "exponential", NULL};
const char *const think_mode_names[] = {"compute", "poll", NULL};

bool configuration_is_supported(const configuration *config, problem *why) {
    const char *name = workloads[config->workload].name;
    if (config->ranks < 2 && workload_has(config, WORKLOAD_NEEDS_PEER))
        return problem_set(why, "%s needs two ranks or more", name);
    const char *demanding = workload_has(config, WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_TAKES_TWO_LOCKS)
                                ? name
                            : has_reads(config)                ? "--reads"
                            : config->resources > 1            ? "--resources"
                            : config->kill.role == KILL_WAITER ? "--kill waiter"
                            : config->kill.role == KILL_READER ? "--kill reader"
                                                               : NULL;
    if (demanding && lock_choice_holders(&config->lock, config->ranks) > 1)
        return problem_set(why, "%s needs a lock with one holder; set --param k=1", demanding);
    if (!lock_choice_bears_layers(&config->lock, config->ranks, why))
        return false;
    if (guards_accounts(config) && config->lock.data_size < SMALLEST_RECORD_BYTES)
        return problem_set(why, "an account needs data_size=%d or more", SMALLEST_RECORD_BYTES);
    if (strategy_of(config) == DEADLOCK_TIMEOUT && !lock_can(config, LOCK_EVENT_DRIVEN))
        return problem_set(why, "%s cannot abandon a request; use deadlock=order",
                           config->lock.memory ? config->lock.memory->name
                                               : config->lock.kind.name);
    if (strategy_of(config) == DEADLOCK_DETECT && locks_account_window(config))
        return problem_set(why, "%s cannot detect deadlocks; use deadlock=order",
                           config->lock.kind.name);
    return true;
}

double *cumulative_popularity(const configuration *config) {
    double exponent = (double)config->workload_params[DRAW_PARAM_ZIPF] / DECIMAL_PARAM_SCALE;
    if (exponent == 0)
        return NULL;
    double *cumulative = or_exit(calloc((size_t)config->resources, sizeof *cumulative));
    double sum = 0;
    for (int i = 0; i < config->resources; i++)
        cumulative[i] = sum += pow(i + 1, -exponent);
    return cumulative;
}

bool is_rare_user(const configuration *config, int rank) {
    return config->workload == WORKLOAD_SKEWED &&
           (rank == 0 || rank < config->ranks - config->workload_params[SKEWED_PARAM_FREQUENT]);
}

static int64_t capped(double ns) {
    return ns < 2.0 * (double)DURATION_MAX_NS ? (int64_t)ns : 2 * DURATION_MAX_NS;
}

int partner_words(const configuration *config) {
    int most = PARTNER_MOST_PER_RANK * config->ranks;
    int inside = (int)config->workload_params[PARTNER_PARAM_INSIDE];
    return most > inside ? most : inside;
}

/* A lock without a descriptor makes a few atomics, and may read the words of every rank. */
static double steps_of_entry(const configuration *config, const placement *where) {
    enum { STEPS_OF_ATOMICS = 8, STEPS_PER_RANK = 2 };
    const lock_choice *lock = &config->lock;
    double without_descriptor = STEPS_OF_ATOMICS + STEPS_PER_RANK * config->ranks;
    if (!lock->protocol)
        return without_descriptor;
    protocol_env env = lock_choice_env(lock, config->ranks, where);
    protocol_costs costs = lock->protocol->costs(&env);
    double most = fmax(isfinite(costs.messages.max) ? costs.messages.max : costs.light_messages.max,
                       costs.client_delay.max);
    if (!isfinite(most))
        return without_descriptor;
    return 1 + most + (lock_can(config, LOCK_NESTS_PROTOCOL) ? STEPS_OF_ATOMICS : 0);
}

int64_t settling_time(const configuration *config, const placement *where, int64_t one_way_ns) {
    enum { MARGIN = 2 };
    return capped(MARGIN * steps_of_entry(config, where) * (double)one_way_ns);
}

static double exponential(double mean, rng *random) {
    return -mean * log1p(-rng_unit(random));
}

int64_t draw_think(const configuration *config, int rank, rng *random) {
    double mean = (double)config->think_ns;
    if (is_rare_user(config, rank))
        mean = fmax(mean + (double)config->hold_ns, NS_PER_US) *
               (double)config->workload_params[SKEWED_PARAM_RATIO];
    if (config->think_dist == THINK_UNIFORM)
        return capped(mean * (1 + config->think_spread / 100 * (2 * rng_unit(random) - 1)));
    return capped(config->think_dist == THINK_EXPONENTIAL ? exponential(mean, random) : mean);
}

double mean_arrival_gap(const configuration *config) {
    return (double)NS_PER_S * config->ranks / config->rate_per_s;
}

int64_t draw_arrival_gap(const configuration *config, rng *random) {
    return capped(exponential(mean_arrival_gap(config), random) + 0.5);
}
