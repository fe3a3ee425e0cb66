/* Whether the lock excluded. */
#include "workload/outcome.h"
#include "workload/sequence_proof.h"

#include <inttypes.h>

void analyse_stamps(workload_run *run, timeline *all, int64_t clock_error_ns, bool is_timed_phase) {
    const configuration *config = run->config;
    timeline_rules rules = {.ranks = config->ranks,
                            .locks = config->resources ? config->resources : 1,
                            .holders = lock_choice_holders(&config->lock, config->ranks),
                            .clock_error_ns = clock_error_ns,
                            .readers_overlap = run->lock.readers_overlap,
                            .is_numbered = run->lock.is_numbered,
                            .are_calls = is_timed_phase && calls_operations(config)};
    timeline_analyse(all, &rules, &run->findings);
}

static const char *proof_of(const configuration *config, bool is_numbered) {
    /* A post has no result, and so no number. */
    if (is_numbered && keeps_accounts_by(config, ACCESS_POST))
        return has_reads(config) ? "overlap" : "";
    if (!is_numbered)
        return "overlap";
    if (has_kill(config))
        return "sequence+overlap+fencing";
    return has_reads(config) ? "sequence+overlap" : "sequence";
}

void begin_verdict(row *out, const workload_run *run) {
    const configuration *config = run->config;
    row_set(out, COL_status, "ok");
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return;
    short_text check = short_text_of("%s", proof_of(config, run->lock.is_numbered));
    if (workload_has(config, WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_LOCK_PER_RANK))
        text_append(check.text, sizeof check.text, "%sinvariant", *check.text ? "+" : "");
    row_set(out, COL_check, check.text);
    if (has_reads(config))
        row_set(out, COL_readers, run->lock.readers_overlap ? "overlap" : "exclusive");
    if (config->ranks > 1 && lock_choice_holders(&config->lock, config->ranks) >= config->ranks)
        row_add_note(out, "every rank may hold it at once, so nothing is excluded");
}

void judge_entries(row *out, const char *entries_called, uint64_t overlaps, uint64_t stale_reads) {
    row_require(out, !overlaps, "%" PRIu64 " %s found the lock taken", overlaps, entries_called);
    row_require(out, !stale_reads,
                "%" PRIu64 " reads came after a writer that their sequence number leaves out",
                stale_reads);
}

void judge_timed_phase(row *out, const workload_run *run, uint64_t overlaps) {
    begin_verdict(out, run);
    if (workload_has(run->config, WORKLOAD_WITHOUT_LOCK))
        return;
    uint64_t expected = 0;
    for (int lock = 0; lock < run->config->resources; lock++)
        expected += sequence_hash(lock, 0, run->writes_by_lock[lock]);
    row_require(out, !run->lock.is_numbered || run->hash_sum == expected,
                "sequence numbers repeat or skip: the entries form no single chain");
    judge_entries(out, "entries", overlaps, run->findings.stale_reads);
}

void judge_accounts(row *out, const books *total) {
    row_set_integer(out, COL_money_lost, total->deposited - total->balance);
    row_require(out, total->balance == total->deposited,
                "the accounts hold %" PRId64 " and should hold %" PRId64, total->balance,
                total->deposited);
    row_require(out, !total->miscounted && !total->open_receipts, "deposits were lost or doubled");
    row_require(out, !total->stale_records, "%" PRIu64 " reads found a stale record",
                total->stale_records);
}
