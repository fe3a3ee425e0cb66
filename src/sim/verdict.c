#include "sim/verdict.h"

#include "measure/sequence_proof.h"
#include "measure/summary.h"

#include <inttypes.h>
#include <string.h>

/* There is one clock, so overlaps count for every lock. Returns whether the sequence numbers
 * tell who had the lock last. */
static bool judge(const world *all, row *out) {
    const proof *shown = &all->proof;
    bool is_numbered = lock_choice_is_numbered(&all->config->lock, all->config->ranks);
    bool is_chain =
        is_numbered && shown->hash_sum == sequence_expected_sum(&shown->entries, 1, 0, 1);
    row_set(out, COL_check, is_numbered ? "sequence" : "overlap");
    if (is_numbered && !is_chain)
        row_add_note(out, "sequence numbers repeat or skip: the entries form no single chain");
    if (shown->overlaps)
        row_add_note(out, "%" PRIu64 " entries found the lock taken", shown->overlaps);
    if (shown->overlaps || is_numbered != is_chain)
        row_set(out, COL_status, "violation");
    return is_chain;
}

static void describe_traffic(const world *all, uint64_t entries, row *out) {
    const traffic *sent = &all->tally.sent;
    const char *names[LOCK_TYPES] = {[NUDGE_TYPE] = "nudge"};
    memcpy(names, all->runner.protocol->message_names, sizeof all->runner.protocol->message_names);
    message_counts counts = {.within_nodes = sent->by_path[WITHIN_NODE],
                             .between_nodes = sent->by_path[BETWEEN_NODES],
                             .election = sent->election,
                             .by_type = sent->by_type,
                             .type_names = names,
                             .types = LOCK_TYPES};
    describe_messages(out, &counts, entries);
    describe_expected_messages(out, all->config, &all->platform.where);
    describe_grace(out, all->config, &all->platform.where);
}

void verdict_of_run(world *all, row *out) {
    static timeline_findings findings;
    const configuration *config = all->config;
    bool has_lock = !workload_has(config, WORKLOAD_WITHOUT_LOCK);
    if (!timeline_analyse(&all->timeline, &(timeline_rules){config->ranks, 1, all->holders},
                          &findings))
        or_exit(NULL);
    row_set(out, COL_status, "ok");
    bool knows_owners = !has_lock || judge(all, out);
    summary sum = {.entries_by_rank = all->entries_by_rank,
                   .elapsed_ns = all->tally.finished_at - all->start,
                   .owner_changes = knows_owners ? (int64_t)all->tally.owner_changes : -1,
                   .missed_arrivals = all->tally.missed_arrivals,
                   .acquire = &all->tally.acquire[0],
                   .rare_users = &all->tally.acquire[1],
                   .findings = &findings};
    uint64_t entries = describe_timing(out, config, &sum);
    row_set_integer(out, COL_clock_error_ns, 0);
    if (has_lock)
        describe_traffic(all, entries, out);
    if (workload_has(config, WORKLOAD_HAS_RATE) &&
        2 * mean_arrival_gap(config) > (double)(all->end - all->start))
        row_add_note(out, "every rank enters once, which adds to --rate; use a --time above %s",
                     duration_rounded(2 * mean_arrival_gap(config)).text);
}
