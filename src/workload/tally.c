#include "workload/tally.h"

#include "measure/summary.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

ledger ledger_open(const configuration *config) {
    size_t locks = (size_t)config->resources + 1;
    return (ledger){or_exit(calloc(locks, sizeof(uint64_t))),
                    .deposits_by_account =
                        guards_accounts(config) ? or_exit(calloc(locks, sizeof(uint64_t))) : NULL};
}

void ledger_close(ledger *self) {
    free(self->entries_by_lock);
    free(self->deposits_by_account);
}

timeline_rules rules_of(const configuration *config, lock_facts lock, int64_t clock_error_ns) {
    return (timeline_rules){.ranks = config->ranks,
                            .locks = config->resources ? config->resources : 1,
                            .holders = lock_choice_holders(&config->lock, config->ranks),
                            .clock_error_ns = clock_error_ns,
                            .readers_overlap = lock.readers_overlap,
                            .is_numbered = lock.is_numbered};
}

void begin_verdict(row *out, const configuration *config, bool is_numbered) {
    row_set(out, COL_status, "ok");
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return;
    bool has_invariant = workload_has(config, WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_LOCK_PER_RANK);
    /* A post has no result, and so no number. */
    bool posts = keeps_accounts_by(config, ACCESS_POST);
    const char *proof = !is_numbered || (posts && has_reads(config)) ? "overlap"
                        : posts                                      ? ""
                        : has_kill(config)                           ? "sequence+overlap+fencing"
                        : has_reads(config)                          ? "sequence+overlap"
                                                                     : "sequence";
    char check[48];
    snprintf(check, sizeof check, "%s%s%s", proof, *proof && has_invariant ? "+" : "",
             has_invariant ? "invariant" : "");
    row_set(out, COL_check, check);
    if (config->ranks > 1 && lock_choice_holders(&config->lock, config->ranks) >= config->ranks)
        row_add_note(out, "every rank may hold it at once, so nothing is excluded");
}

void judge_sequence(row *out, bool is_one_chain) {
    row_require(out, is_one_chain,
                "sequence numbers repeat or skip: the entries form no single chain");
}

void judge_overlaps(row *out, uint64_t overlaps, const char *entries_called) {
    row_require(out, !overlaps, "%" PRIu64 " %s found the lock taken", overlaps, entries_called);
}

void judge_stale_reads(row *out, uint64_t stale_reads) {
    row_require(out, !stale_reads,
                "%" PRIu64 " reads came after a writer that their sequence number leaves out",
                stale_reads);
}

void judge_balance(row *out, int64_t deposited, int64_t balance) {
    row_set_integer(out, COL_money_lost, deposited - balance);
    row_require(out, balance == deposited, "the accounts hold %" PRId64 " and should hold %" PRId64,
                balance, deposited);
}

void judge_guarded_accounts(row *out, const ledger *total) {
    const audit *found = &total->audited;
    judge_balance(out, total->deposited, found->balance);
    row_require(out, !found->miscounted && found->receipts == total->receipts,
                "deposits were lost or doubled");
    row_require(out, !total->stale_records, "%" PRIu64 " reads found a stale record",
                total->stale_records);
}

uint64_t describe_tally(row *out, const configuration *config, const tally *total, lock_facts lock,
                        const uint64_t *entries_by_rank, int64_t elapsed_ns,
                        const timeline_findings *findings) {
    /* The numbers count writers, so they do not tell whether another rank has read. A post has
     * none. */
    bool knows_owners =
        workload_has(config, WORKLOAD_WITHOUT_LOCK) ||
        (lock.is_numbered && !has_reads(config) && !keeps_accounts_by(config, ACCESS_POST) &&
         !strcmp(row_get(out, COL_status), "ok"));
    summary sum = {.entries_by_rank = entries_by_rank,
                   .elapsed_ns = elapsed_ns,
                   .owner_changes = knows_owners ? (int64_t)total->owner_changes : -1,
                   .missed_arrivals = total->missed_arrivals,
                   .acquire = &total->acquire[0],
                   .rare_users = &total->acquire[1],
                   .findings = findings,
                   .by_mode = total->by_mode,
                   .reads = total->reads,
                   .readers_overlap = lock.readers_overlap};
    return describe_timing(out, config, &sum);
}

void describe_deadlocks(row *out, const configuration *config, const tally *total,
                        double detector_messages_per_entry, uint64_t detector_bytes) {
    row_set_integer(out, COL_deadlocks, (int64_t)total->deadlocks);
    row_set_integer(out, COL_wasted_ns, (int64_t)total->wasted_ns);
    row_set_number(out, COL_deadlock_resolution_p50_ns,
                   histogram_quantile(&total->resolution, 0.5));
    row_set_number(out, COL_deadlock_messages_per_entry, detector_messages_per_entry);
    if (strategy_of(config) == DEADLOCK_DETECT)
        row_set_integer(out, COL_detector_bytes, (int64_t)detector_bytes);
}
