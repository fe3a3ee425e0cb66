#include "sim/verdict.h"

#include "algos/support/detector.h"
#include "engine/drive/rules.h"
#include "measure/sequence_proof.h"
#include "measure/summary.h"
#include "sim/host.h"
#include "sim/workloads.h"

/* There is one clock, so overlaps count for every lock. */
static void judge(const workload_run *run, row *out) {
    const configuration *config = run->config;
    const ledger *shown = &run->ledger;
    begin_verdict(out, config, run->lock.is_numbered);
    if (run->lock.is_numbered)
        judge_sequence(out, shown->hash_sum == sequence_expected_sum(shown->entries_by_lock,
                                                                     config->resources, 0, 1));
    judge_overlaps(out, simulated.overlaps, "entries");
    if (!workload_has(config, WORKLOAD_KEEPS_ACCOUNTS) || guards_accounts(config))
        return;
    int64_t balance = 0;
    for (int account = 0; account < config->resources; account++)
        balance += simulated.balances[account];
    judge_balance(out, shown->deposited, balance);
}

/* The phase's messages where the driver would count them, and what the row must say of a model. */
static void describe_locks(const engine *first, uint64_t entries, row *out) {
    const configuration *config = world.config;
    const engine_layout *layout = first->layout;
    /* The detector's own state and path on one rank, without MPI's buffers. */
    size_t detector_bytes = sizeof(detector) + (size_t)config->ranks * sizeof(detector_waiter);
    if (workload_has(config, WORKLOAD_TAKES_TWO_LOCKS))
        describe_deadlocks(out, config, &simulated.run.tally,
                           (double)host_traffic.detection / (double)entries, detector_bytes);
    if (config->lock.kind.backend == BACKEND_WIN_LOCK)
        row_add_note(out, "model: a FIFO queue on the home rank stands in for MPI's own lock, "
                          "whose code is not simulated");
    describe_choice(out, config, layout->chosen_parts, layout->chosen_because, layout->has_grace,
                    layout_needs_thread(layout, config->progress));
    if (!may_use_protocol(config) || first->needs.window_words)
        return;
    message_counts counts = {.within_nodes = host_traffic.by_path[WITHIN_NODE],
                             .between_nodes = host_traffic.by_path[BETWEEN_NODES],
                             .election = host_traffic.election,
                             .by_type = host_traffic.by_type,
                             .type_names = layout->message_names,
                             .types = ENGINE_MESSAGE_TYPES};
    describe_messages(out, &counts, entries);
    describe_expected_messages(out, config, &world.where);
}

void verdict_of_run(int64_t finished_at, row *out) {
    static timeline_findings findings;
    static uint64_t by_rank[MAX_RANKS];
    const configuration *config = world.config;
    workload_run *run = &simulated.run;
    timeline_rules rules = rules_of(config, run->lock, 0);
    rules.are_calls = calls_operations(config);
    timeline_analyse(&run->timeline, &rules, &findings);
    judge(run, out);
    judge_stale_reads(out, findings.stale_reads);
    for (int rank = 0; rank < config->ranks; rank++)
        by_rank[rank] = simulated.workers[rank].entries;
    uint64_t entries = describe_tally(out, config, &run->tally, run->lock, by_rank,
                                      finished_at - run->start, &findings);
    row_set_integer(out, COL_clock_error_ns, 0);
    if (world.ranks[0].engine)
        describe_locks(world.ranks[0].engine, entries, out);
    if (workload_has(config, WORKLOAD_HAS_RATE) &&
        2 * mean_arrival_gap(config) > (double)(run->end - run->start))
        row_add_note(out, "every rank enters once, which adds to --rate; use a --time above %s",
                     duration_rounded(2 * mean_arrival_gap(config)).text);
}
