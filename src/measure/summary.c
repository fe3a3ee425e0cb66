#include "measure/summary.h"

#include "commit.h"
#include "plugin/loader.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef __clang__
#define COMPILER __VERSION__
#else
#define COMPILER "GCC " __VERSION__
#endif

#define FEWEST_FOR_P99 100
#define MOST_UNSERVED 0.05 /* of the requests, in a row that sustains its rate */

void print_version(const char *command) {
    printf("%s %s%s%s\n", command, DMUTEX_VERSION_TEXT, *DMUTEX_COMMIT ? " " : "", DMUTEX_COMMIT);
}

/* A report shows them without the descriptor, and so never loads a plug-in. */
static void describe_formulas(row *out, const cost_formulas *formulas) {
    row_set(out, COL_formula_messages, formulas->messages ? formulas->messages : "");
    row_set(out, COL_formula_client_delay, formulas->client_delay ? formulas->client_delay : "");
    row_set(out, COL_formula_sync_delay, formulas->sync_delay ? formulas->sync_delay : "");
}

static void describe_lock(row *out, const configuration *config) {
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK)) {
        row_set(out, COL_algorithm, "bare-message");
        row_set(out, COL_family, "reference");
        return;
    }
    row_set(out, COL_algorithm, config->lock.kind.name);
    row_set(out, COL_family, config->lock.kind.family);
    row_set_integer(out, COL_resources, config->resources);
    row_set_integer(out, COL_holders, lock_choice_holders(&config->lock, config->ranks));
    if (config->lock.kind.backend == BACKEND_PROTOCOL)
        describe_formulas(out, &config->lock.protocol->formulas);
    const plugin *own = plugin_of(&config->lock);
    if (own) {
        row_set(out, COL_plugin, own->name);
        row_set(out, COL_plugin_hash, own->hash);
    }
}

/* access=messages and a table's zipf=0 go unsaid: rows then match those of version 0.1.0. Each is
 * its workload's last parameter. */
static void format_workload_params(const configuration *config, char *text, size_t size) {
    params_format(workloads[config->workload].params, config->workload_params, text, size);
    if (keeps_accounts_by(config, ACCESS_MESSAGES) ||
        (workload_has(config, WORKLOAD_DRAWS_LOCK) && !config->workload_params[TABLE_PARAM_ZIPF])) {
        char *last = strrchr(text, ' ');
        *(last ? last : text) = '\0';
    }
}

void describe_configuration(row *out, const plan *whole, const configuration *config) {
    const workload *load = &workloads[config->workload];
    char params[512] = "";
    format_workload_params(config, params, sizeof params);
    row_set(out, COL_workload_params, params);
    *params = '\0';
    lock_choice_format(&config->lock, params, sizeof params);
    format_workload_params(config, params, sizeof params);
    row_set(out, COL_params, params);

    describe_lock(out, config);
    row_set_integer(out, COL_schema, RESULT_SCHEMA);
    row_set(out, COL_workload, load->name);
    row_set_integer(out, COL_ranks, config->ranks);
    row_set_integer(out, COL_hold_ns, config->hold_ns);
    row_set_integer(out, COL_think_ns, config->think_ns);
    row_set(out, COL_think_dist, think_names[config->think_dist]);
    row_set(out, COL_think_mode, think_mode_names[config->think_mode]);
    row_set_number(out, COL_think_spread,
                   config->think_dist == THINK_UNIFORM ? config->think_spread : 100);
    /* With all its digits, so that 0.99999999 does not become 1. */
    row_set(out, COL_read_fraction, short_text_of("%.15g", config->read_fraction).text);
    row_set(out, COL_kill, kill_choice_format(&config->kill).text);
    if (workload_has(config, WORKLOAD_HAS_RATE))
        row_set_number(out, COL_rate_per_s, config->rate_per_s);
    if (may_have_thread(config))
        row_set(out, COL_progress, progress_names[config->progress]);
    row_set_integer(out, COL_launch, whole->launch);
    row_set(out, COL_label, whole->label);
    row_set_integer(out, COL_duration_ns, whole->duration_ns);
    row_set_integer(out, COL_warmup_ns, whole->warmup_ns);
    row_set_integer(out, COL_seed, whole->seed);
    row_set(out, COL_compiler, COMPILER);
    row_set(out, COL_version, DMUTEX_VERSION_TEXT);
    row_set(out, COL_commit, DMUTEX_COMMIT);
}

void describe_choice(row *out, const configuration *config, const char *parts, const char *reason,
                     bool has_grace, bool has_thread) {
    if (config->progress == PROGRESS_DEDICATED && !has_thread)
        row_add_note(
            out,
            "--progress dedicated has no effect, since this lock chose parts that need no thread");
    row_set(out, COL_chosen, parts);
    row_set(out, COL_chosen_because, reason);
    if (has_grace || config->lock.skips_grace)
        row_set(out, COL_grace, has_grace ? "on" : "off");
}

/* Attempts that are given up cost messages without an entry, so only ordering has bounds. Permits,
 * fetched records and batches of posts change the count too. */
void describe_expected_messages(row *out, const configuration *config, const placement *where) {
    const lock_choice *lock = &config->lock;
    if (!lock->protocol || lock_can(config, LOCK_NESTS_PROTOCOL) ||
        strategy_of(config) != DEADLOCK_ORDER || lock->data_size ||
        (lock->has_permits && has_reads(config)))
        return;
    int locks_per_entry = workload_has(config, WORKLOAD_TAKES_TWO_LOCKS) ? 2 : 1;
    protocol_env env = lock_choice_env(lock, config->ranks, where);
    cost_range bounds = lock->protocol->costs(&env).messages;
    row_set_number(out, COL_messages_expected_min, bounds.min * locks_per_entry);
    row_set_number(out, COL_messages_expected_max, bounds.max * locks_per_entry);

    /* All three cells are rounded alike, so an exact count equals its bounds. */
    double counted = row_get_number(out, COL_messages_per_entry);
    bool is_below = counted < row_get_number(out, COL_messages_expected_min);
    if (is_below || counted > row_get_number(out, COL_messages_expected_max))
        row_add_note(
            out, "messages: %s an entry, but the algorithm claims at %s %s",
            row_get(out, COL_messages_per_entry), is_below ? "least" : "most",
            row_get(out, is_below ? COL_messages_expected_min : COL_messages_expected_max));
}

/* Where `asked` does not divide the ranks, a launcher may fill nodes or even them out. */
void describe_ranks_per_node(row *out, const placement *where, int asked) {
    int64_t *counts = or_exit(calloc((size_t)where->nodes, sizeof *counts));
    bool differs = asked && where->nodes != (where->node_start[where->nodes] - 1) / asked + 1;
    for (int node = 0; node < where->nodes; node++) {
        counts[node] = placement_node_size(where, node);
        differs |= counts[node] > asked;
    }
    row_set_integers(out, COL_ranks_per_node, counts, where->nodes);
    if (asked && differs)
        row_add_note(out, "placement: asked for %d ranks a node, but the launcher placed %.100s",
                     asked, row_get(out, COL_ranks_per_node));
    free(counts);
}

static void describe_quantiles(row *out, const histogram *samples, column p50, column p99) {
    row_set_number(out, p50, histogram_quantile(samples, 0.5));
    row_set_number(out, p99, histogram_quantile(samples, 0.99));
}

static void describe_latency(row *out, const configuration *config, const summary *sum) {
    histogram all = *sum->acquire;
    if (config->workload == WORKLOAD_SKEWED) {
        for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
            all.counts[i] += sum->rare_users->counts[i];
        row_set_integer(out, COL_frequent_entries, (int64_t)histogram_total(sum->acquire));
        row_set_integer(out, COL_rare_entries, (int64_t)histogram_total(sum->rare_users));
        describe_quantiles(out, sum->acquire, COL_frequent_acquire_p50_ns,
                           COL_frequent_acquire_p99_ns);
        describe_quantiles(out, sum->rare_users, COL_rare_acquire_p50_ns, COL_rare_acquire_p99_ns);
    }
    describe_quantiles(out, &all, COL_acquire_p50_ns, COL_acquire_p99_ns);
    row_set_number(out, COL_acquire_p999_ns, histogram_quantile(&all, 0.999));
    describe_quantiles(out, &sum->findings->takeover, COL_takeover_p50_ns, COL_takeover_p99_ns);
}

/* The fewer writes there are, the less a row says of them, whatever its other figures. */
static void describe_modes(row *out, const summary *sum, uint64_t entries) {
    row_set(out, COL_readers, sum->readers_overlap ? "overlap" : "exclusive");
    row_set_integer(out, COL_write_entries, (int64_t)(entries - sum->reads));
    row_set_integer(out, COL_read_entries, (int64_t)sum->reads);
    describe_quantiles(out, &sum->by_mode[0], COL_write_acquire_p50_ns, COL_write_acquire_p99_ns);
    describe_quantiles(out, &sum->by_mode[1], COL_read_acquire_p50_ns, COL_read_acquire_p99_ns);
    if (entries == sum->reads)
        row_add_note(out, "no writes: only an untimed pass with writers tested exclusion");
    else if (entries - sum->reads < FEWEST_FOR_P99)
        row_add_note(out, "few writes: the writers' p99 is just the slowest of %" PRIu64,
                     entries - sum->reads);
}

static void describe_fairness(row *out, int ranks, const summary *sum, double entries) {
    double squares = 0;
    double fewest = entries;
    for (int rank = 0; rank < ranks; rank++) {
        double own = (double)sum->entries_by_rank[rank];
        squares += own * own;
        fewest = fmin(fewest, own);
    }
    row_set_number(out, COL_jain_index, entries * entries / (ranks * squares));
    row_set_number(out, COL_min_share, fewest / entries);
    if (sum->findings->max_bypass >= 0)
        row_set_integer(out, COL_max_bypass, sum->findings->max_bypass);
    if (sum->findings->max_concurrent)
        row_set_integer(out, COL_max_concurrent, sum->findings->max_concurrent);
}

/* The least fraction of its time for which the busiest lock would be held against all others. */
static double demanded_time(const configuration *config, bool readers_overlap) {
    double *popularity = cumulative_popularity(config);
    double share = popularity[0] / popularity[config->resources - 1];
    free(popularity);
    if (readers_overlap)
        share *= 1 - config->read_fraction;
    return share * config->rate_per_s * (double)config->hold_ns / NS_PER_S /
           lock_choice_holders(&config->lock, config->ranks);
}

/* Each rank may be late with one arrival at the end, and a short stall there leaves a few more. */
static void judge_rate(row *out, const configuration *config, uint64_t entries,
                       const summary *sum) {
    uint64_t missed = sum->missed_arrivals;
    double held = demanded_time(config, sum->readers_overlap);
    double late = (double)missed - config->ranks;
    if (held >= 1)
        row_add_note(out, "overloaded: --rate and --hold ask for %.0f%% of the lock's time",
                     100 * held);
    else if (late > MOST_UNSERVED * (double)(entries + missed))
        row_add_note(out, "overloaded: served %.0f%% of the requests",
                     100 * (double)entries / (double)(entries + missed));
    if (late > (double)entries / 1000)
        row_add_note(out, "fell behind --rate by %" PRIu64 " requests: latencies are lower bounds",
                     missed);
}

uint64_t describe_timing(row *out, const configuration *config, const summary *sum) {
    const timeline_findings *found = sum->findings;
    uint64_t entries = 0;
    for (int rank = 0; rank < config->ranks; rank++)
        entries += sum->entries_by_rank[rank];
    double seconds = (double)sum->elapsed_ns / NS_PER_S;
    double changes = (double)sum->owner_changes;
    if (sum->owner_changes < 0)
        changes = (double)(entries - 1) * (double)found->owner_changes /
                  fmax(1, (double)found->successions);
    row_set_integer(out, COL_entries, (int64_t)entries);
    row_set_number(out, COL_seconds, seconds);
    row_set_number(out, COL_entries_per_s, (double)entries / seconds);
    if (sum->owner_changes >= 0 || !calls_operations(config))
        row_set_number(out, COL_handoffs_per_s, changes / seconds);
    describe_quantiles(out, &found->handoff, COL_handoff_p50_ns, COL_handoff_p99_ns);
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return entries;

    describe_latency(out, config, sum);
    if (keeps_accounts_by(config, ACCESS_POST))
        row_add_note(out, "a post's latency ends when the call returns, not when the post has run");
    if (has_reads(config))
        describe_modes(out, sum, entries);
    describe_fairness(out, config->ranks, sum, (double)entries);
    if (config->workload == WORKLOAD_HANDOFF &&
        lock_choice_holders(&config->lock, config->ranks) > 1)
        row_add_note(out,
                     "with several holders the next rank need not wait, so no hand-off is timed");
    if (workload_has(config, WORKLOAD_HAS_RATE))
        judge_rate(out, config, entries, sum);
    return entries;
}

void describe_messages(row *out, const message_counts *counts, uint64_t entries) {
    double within = (double)counts->within_nodes / (double)entries;
    double between = (double)counts->between_nodes / (double)entries;
    row_set_number(out, COL_messages_per_entry, within + between);
    row_set_number(out, COL_messages_intra_node_per_entry, within);
    row_set_number(out, COL_messages_inter_node_per_entry, between);
    row_set_integer(out, COL_election_messages, (int64_t)counts->election);
    char text[1024] = "";
    for (int type = 0; type < counts->types; type++)
        if (counts->type_names[type] && counts->by_type[type])
            text_append(text, sizeof text, "%s%s=%" PRIu64, *text ? " " : "",
                        counts->type_names[type], counts->by_type[type]);
    row_set(out, COL_messages_by_type, text);
}
