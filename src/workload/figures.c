/* The figures of the timed phase, and the caveats that go with them. */
#include "workload/outcome.h"

#include <inttypes.h>

#define FEWEST_FOR_P99 100
#define MOST_UNSERVED 0.05 /* of the requests, in a row that sustains its rate */

static void describe_quantiles(row *out, const histogram *samples, column p50, column p99) {
    row_set_number(out, p50, histogram_quantile(samples, 0.5));
    row_set_number(out, p99, histogram_quantile(samples, 0.99));
}

/* Sequence numbers tell of every change of owner, but they count only writers, and a post has none.
 * Otherwise the stamps give an estimate, unless they are those of calls. */
static double count_handoffs(const row *judged, const workload_run *run, double entries) {
    const configuration *config = run->config;
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK) ||
        (run->lock.is_numbered && !has_reads(config) && !keeps_accounts_by(config, ACCESS_POST) &&
         row_is(judged, COL_status, "ok")))
        return (double)run->tally.owner_changes;
    if (calls_operations(config))
        return NAN;
    return (entries - 1) * (double)run->findings.owner_changes /
           fmax(1, (double)run->findings.successions);
}

static void describe_latency(row *out, const workload_run *run) {
    const histogram *frequent = &run->tally.acquire[0];
    const histogram *rare = &run->tally.acquire[1];
    histogram all;
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
        all.counts[i] = frequent->counts[i] + rare->counts[i];
    describe_quantiles(out, &all, COL_acquire_p50_ns, COL_acquire_p99_ns);
    row_set_number(out, COL_acquire_p999_ns, histogram_quantile(&all, 0.999));
    describe_quantiles(out, &run->findings.takeover, COL_takeover_p50_ns, COL_takeover_p99_ns);
    if (run->config->workload == WORKLOAD_SKEWED) {
        row_set_integer(out, COL_frequent_entries, (int64_t)histogram_total(frequent));
        row_set_integer(out, COL_rare_entries, (int64_t)histogram_total(rare));
        describe_quantiles(out, frequent, COL_frequent_acquire_p50_ns, COL_frequent_acquire_p99_ns);
        describe_quantiles(out, rare, COL_rare_acquire_p50_ns, COL_rare_acquire_p99_ns);
    }
    if (keeps_accounts_by(run->config, ACCESS_POST))
        row_add_note(out, "a post's latency ends when the call returns, not when the post has run");
}

/* The fewer writes there are, the less a row says of them, whatever its other figures. */
static void describe_modes(row *out, const tally *total, uint64_t entries) {
    uint64_t writes = entries - total->reads;
    row_set_integer(out, COL_write_entries, (int64_t)writes);
    row_set_integer(out, COL_read_entries, (int64_t)total->reads);
    describe_quantiles(out, &total->by_mode[0], COL_write_acquire_p50_ns, COL_write_acquire_p99_ns);
    describe_quantiles(out, &total->by_mode[1], COL_read_acquire_p50_ns, COL_read_acquire_p99_ns);
    if (!writes)
        row_add_note(out, "no writes: only an untimed pass with writers tested exclusion");
    else if (writes < FEWEST_FOR_P99)
        row_add_note(out, "few writes: the writers' p99 is just the slowest of %" PRIu64, writes);
}

static void describe_fairness(row *out, const workload_run *run, double entries) {
    double squares = 0;
    double fewest = entries;
    for (int rank = 0; rank < run->config->ranks; rank++) {
        double own = (double)run->entries_by_rank[rank];
        squares += own * own;
        fewest = fmin(fewest, own);
    }
    row_set_number(out, COL_jain_index, entries * entries / (run->config->ranks * squares));
    row_set_number(out, COL_min_share, fewest / entries);
    if (run->findings.max_bypass >= 0)
        row_set_integer(out, COL_max_bypass, run->findings.max_bypass);
    if (run->findings.max_concurrent)
        row_set_integer(out, COL_max_concurrent, run->findings.max_concurrent);
}

/* The least fraction of its time for which the busiest lock would be held against all others. */
static double demanded_time(const workload_run *run) {
    const configuration *config = run->config;
    double share = run->popularity ? run->popularity[0] / run->popularity[config->resources - 1]
                                   : 1.0 / config->resources;
    if (run->lock.readers_overlap)
        share *= 1 - config->read_fraction;
    return share * config->rate_per_s * (double)config->hold_ns / NS_PER_S /
           lock_choice_holders(&config->lock, config->ranks);
}

/* Each rank may be late with one arrival at the end, and a short stall there leaves a few more. */
static void note_overload(row *out, const workload_run *run, double entries) {
    double missed = (double)run->tally.missed_arrivals;
    double held = demanded_time(run);
    double late = missed - run->config->ranks;
    if (held >= 1)
        row_add_note(out, "overloaded: --rate and --hold ask for %.0f%% of the lock's time",
                     100 * held);
    else if (late > MOST_UNSERVED * (entries + missed))
        row_add_note(out, "overloaded: served %.0f%% of the requests",
                     100 * entries / (entries + missed));
    if (late > entries / 1000)
        row_add_note(out, "fell behind --rate by %.0f requests: latencies are lower bounds",
                     missed);
}

static void describe_deadlocks(row *out, const workload_run *run, double entries) {
    const tally *total = &run->tally;
    row_set_integer(out, COL_deadlocks, (int64_t)total->deadlocks);
    row_set_integer(out, COL_wasted_ns, (int64_t)total->wasted_ns);
    row_set_number(out, COL_deadlock_resolution_p50_ns,
                   histogram_quantile(&total->resolution, 0.5));
    row_set_number(out, COL_deadlock_messages_per_entry,
                   (double)total->messages.detection / entries);
    if (strategy_of(run->config) == DEADLOCK_DETECT)
        row_set_integer(out, COL_detector_bytes, (int64_t)run->lock.detector_bytes);
}

/* Attempts that are given up cost messages without an entry, so only ordering has bounds. Permits,
 * fetched records and batches of posts change the count too. */
static void describe_message_bounds(row *out, const configuration *config, const placement *where) {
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

static void describe_messages(row *out, const workload_run *run, double entries) {
    const message_counts *sent = &run->tally.messages;
    double within = (double)sent->within_nodes / entries;
    double between = (double)sent->between_nodes / entries;
    row_set_number(out, COL_messages_per_entry, within + between);
    row_set_number(out, COL_messages_intra_node_per_entry, within);
    row_set_number(out, COL_messages_inter_node_per_entry, between);
    row_set_integer(out, COL_election_messages, (int64_t)sent->election);
    char text[1024] = "";
    for (int type = 0; type < ENGINE_MESSAGE_TYPES; type++)
        if (sent->by_type[type] && run->lock.message_names[type])
            text_append(text, sizeof text, "%s%s=%" PRIu64, *text ? " " : "",
                        run->lock.message_names[type], sent->by_type[type]);
    row_set(out, COL_messages_by_type, text);
}

uint64_t describe_timed_phase(row *out, const workload_run *run, const placement *where,
                              int64_t elapsed_ns) {
    const configuration *config = run->config;
    uint64_t count = 0;
    for (int rank = 0; rank < config->ranks; rank++)
        count += run->entries_by_rank[rank];
    double entries = (double)count;
    double seconds = (double)elapsed_ns / NS_PER_S;
    row_set_integer(out, COL_entries, (int64_t)count);
    row_set_number(out, COL_seconds, seconds);
    row_set_number(out, COL_entries_per_s, entries / seconds);
    row_set_number(out, COL_handoffs_per_s, count_handoffs(out, run, entries) / seconds);
    describe_quantiles(out, &run->findings.handoff, COL_handoff_p50_ns, COL_handoff_p99_ns);
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return count;

    describe_latency(out, run);
    if (has_reads(config))
        describe_modes(out, &run->tally, count);
    describe_fairness(out, run, entries);
    if (config->workload == WORKLOAD_HANDOFF &&
        lock_choice_holders(&config->lock, config->ranks) > 1)
        row_add_note(out,
                     "with several holders the next rank need not wait, so no hand-off is timed");
    if (workload_has(config, WORKLOAD_HAS_RATE))
        note_overload(out, run, entries);
    if (workload_has(config, WORKLOAD_TAKES_TWO_LOCKS))
        describe_deadlocks(out, run, entries);
    if (may_use_protocol(config) && !run->lock.has_window) {
        describe_messages(out, run, entries);
        describe_message_bounds(out, config, where);
    }
    return count;
}
