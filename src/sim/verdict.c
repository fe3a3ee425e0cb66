#include "sim/verdict.h"

#include "measure/sequence_proof.h"
#include "sim/locking.h"

#include <stdlib.h>

/* There is one clock, so overlaps count for every lock. */
static void judge(const simulated_workload *load, row *out) {
    const configuration *config = load->run.config;
    const ledger *shown = &load->run.ledger;
    begin_verdict(out, config, load->run.lock.is_numbered);
    if (load->run.lock.is_numbered)
        judge_sequence(out, shown->hash_sum == sequence_expected_sum(shown->entries_by_lock,
                                                                     config->resources, 0, 1));
    judge_overlaps(out, load->overlaps, "entries");
    if (!workload_has(config, WORKLOAD_KEEPS_ACCOUNTS) || guards_accounts(config))
        return;
    int64_t balance = 0;
    for (int account = 0; account < config->resources; account++)
        balance += load->balances[account];
    judge_balance(out, shown->deposited, balance);
}

void verdict_of_run(const world *all, simulated_workload *load, row *out) {
    static timeline_findings findings;
    const configuration *config = all->config;
    workload_run *run = &load->run;
    timeline_rules rules = rules_of(config, run->lock, 0);
    rules.are_calls = calls_operations(config);
    timeline_analyse(&run->timeline, &rules, &findings);
    judge(load, out);
    judge_stale_reads(out, findings.stale_reads);
    uint64_t *by_rank = workloads_entries_by_rank(load);
    uint64_t entries = describe_tally(out, config, &run->tally, run->lock, by_rank,
                                      load->finished_at - run->start, &findings);
    free(by_rank);
    row_set_integer(out, COL_clock_error_ns, 0);
    if (all->locks)
        locking_describe(all, &run->tally, entries, out);
    if (workload_has(config, WORKLOAD_HAS_RATE) &&
        2 * mean_arrival_gap(config) > (double)(run->end - run->start))
        row_add_note(out, "every rank enters once, which adds to --rate; use a --time above %s",
                     duration_rounded(2 * mean_arrival_gap(config)).text);
}
