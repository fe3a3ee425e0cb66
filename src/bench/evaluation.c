#include "bench/evaluation.h"

#include "bench/obtained.h"
#include "measure/sequence_proof.h"
#include "measure/summary.h"
#include "workload/guarded_bank.h"

#include <stdio.h>
#include <stdlib.h>

static void add_up(const repetition *self, uint64_t *values, int count) {
    ranks_reduce(&self->driver->world, values, count, MPI_UINT64_T, MPI_SUM);
}

static uint64_t total_of(const repetition *self, uint64_t value) {
    add_up(self, &value, 1);
    return value;
}

static void translate_stamps(timeline *own, const clock_model *clock) {
    own->start = clock_to_common(clock, own->start);
    for (int i = 0; i < TIMELINE_SLICES; i++)
        if (own->gap_from[i] != INT64_MAX)
            own->gap_from[i] = clock_to_common(clock, own->gap_from[i]);
    for (stamp *entry = own->stamps; entry < own->stamps + own->count; entry++) {
        entry->request = clock_to_common(clock, entry->request);
        entry->enter = clock_to_common(clock, entry->enter);
        entry->release = clock_to_common(clock, entry->release);
    }
}

static void analyse_stamps(repetition *self, bool are_calls) {
    const rank_group *everyone = &self->driver->world;
    const configuration *config = self->config;
    timeline *own = &self->run.timeline;
    translate_stamps(own, &self->clock);
    timeline merged = *own;
    ranks_reduce(everyone, merged.gap_from, TIMELINE_SLICES, MPI_INT64_T, MPI_MIN);
    merged.stamps = ranks_gather(everyone, own->stamps, own->count, sizeof(stamp), &merged.count);
    timeline_rules rules = rules_of(config, self->run.lock, self->clock_error_ns);
    rules.are_calls = are_calls;
    if (merged.stamps)
        timeline_analyse(&merged, &rules, &self->findings);
    free(merged.stamps);
}

static bool is_one_chain(repetition *self) {
    const rank_group *everyone = &self->driver->world;
    const ledger *own = &self->run.ledger;
    int locks = self->config->resources;
    add_up(self, own->entries_by_lock, locks);
    uint64_t expected =
        sequence_expected_sum(own->entries_by_lock, locks, everyone->rank, everyone->ranks);
    return total_of(self, own->hash_sum - expected) == 0;
}

static void judge(repetition *self) {
    const configuration *config = self->config;
    bool is_numbered = self->run.lock.is_numbered;
    begin_verdict(&self->row, config, is_numbered);
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return;
    if (is_numbered)
        judge_sequence(&self->row, is_one_chain(self));
    /* That neighbours never eat together is the philosophers' invariant. */
    if (!is_numbered || has_reads(config) || workload_has(config, WORKLOAD_LOCK_PER_RANK))
        judge_overlaps(&self->row, self->findings.overlaps, "timed entries");
    judge_stale_reads(&self->row, self->findings.stale_reads);
}

static void add_up_tally(repetition *self) {
    tally *own = &self->run.tally;
    own->owner_changes = total_of(self, own->owner_changes);
    own->missed_arrivals = total_of(self, own->missed_arrivals);
    add_up(self, own->acquire[0].counts, HISTOGRAM_BUCKETS);
    if (self->config->workload == WORKLOAD_SKEWED)
        add_up(self, own->acquire[1].counts, HISTOGRAM_BUCKETS);
    if (has_reads(self->config)) {
        own->reads = total_of(self, own->reads);
        for (int mode = 0; mode < COUNT_OF(own->by_mode); mode++)
            add_up(self, own->by_mode[mode].counts, HISTOGRAM_BUCKETS);
    }
    if (!workload_has(self->config, WORKLOAD_TAKES_TWO_LOCKS))
        return;
    own->deadlocks = total_of(self, own->deadlocks);
    own->wasted_ns = total_of(self, own->wasted_ns);
    add_up(self, own->resolution.counts, HISTOGRAM_BUCKETS);
}

static uint64_t evaluate_timing(repetition *self) {
    const rank_group *everyone = &self->driver->world;
    add_up_tally(self);
    uint64_t *by_rank = ranks_share(everyone, &self->worker.entries, sizeof *by_rank);
    int64_t elapsed_ns = ranks_max(everyone, self->finished_at - self->run.start);
    uint64_t entries = describe_tally(&self->row, self->config, &self->run.tally, self->run.lock,
                                      by_rank, elapsed_ns, &self->findings);
    row_set_integer(&self->row, COL_clock_error_ns, self->clock_error_ns);
    free(by_rank);
    return entries;
}

static void evaluate_messages(repetition *self, uint64_t entries) {
    const dmutex_traffic *before = &self->traffic_before;
    const dmutex_traffic *after = &self->traffic_after;
    uint64_t by_type[DMUTEX_MESSAGE_TYPES];
    for (int type = 0; type < DMUTEX_MESSAGE_TYPES; type++)
        by_type[type] = after->sent_by_type[type] - before->sent_by_type[type];
    add_up(self, by_type, DMUTEX_MESSAGE_TYPES);
    uint64_t totals[] = {after->sent_within_node - before->sent_within_node,
                         after->sent_between_nodes - before->sent_between_nodes,
                         after->sent_for_election};
    add_up(self, totals, COUNT_OF(totals));
    message_counts counts = {totals[0], totals[1],         totals[2],
                             by_type,   after->type_names, DMUTEX_MESSAGE_TYPES};
    describe_messages(&self->row, &counts, entries);
    describe_expected_messages(&self->row, self->config, &self->driver->machine.placement);
}

static void evaluate_deadlocks(repetition *self, uint64_t entries) {
    const dmutex_traffic *before = &self->traffic_before;
    const dmutex_traffic *after = &self->traffic_after;
    uint64_t probes = total_of(self, after->sent_for_detection - before->sent_for_detection);
    describe_deadlocks(&self->row, self->config, &self->run.tally, (double)probes / (double)entries,
                       after->detector_bytes);
    if (strategy_of(self->config) == DEADLOCK_DETECT)
        row_set_integer(&self->row, COL_detector_cpu_ns,
                        ranks_sum(&self->driver->world, after->detector_ns - before->detector_ns));
}

static void evaluate_events(repetition *self, const thread_counters *counters, int first_column,
                            uint64_t entries) {
    driver *bench = self->driver;
    for (int event = 0; event < counters->events->count; event++) {
        int64_t count = ranks_sum(&bench->world, counters->counts[event]);
        if (ranks_min(&bench->world, counters->counted[event])) {
            row_set_number(&self->row, first_column + 2 * event, (double)count / (double)entries);
        } else if (bench->world.rank == 0 && !bench->warned_of_event[event]) {
            bench->warned_of_event[event] = true;
            const char *reason = counters->refusals[event];
            fprintf(stderr, "dmutex-bench: warning: cannot count '%s' (%s); its cells stay empty\n",
                    counters->events->items[event], reason ? reason : "not on every rank");
        }
    }
}

void evaluate_timed_phase(repetition *self) {
    const configuration *config = self->config;
    const rank_group *everyone = &self->driver->world;
    analyse_stamps(self, calls_operations(config));
    judge(self);
    uint64_t entries = evaluate_timing(self);
    rank_time own = own_rank_time(self);
    rank_time *times = ranks_gather(everyone, &own, 1, sizeof own, &(size_t){0});
    if (times)
        describe_rank_times(self, times);
    free(times);
    /* One-sided operations pass no transport, so a baseline's messages are unknown. */
    if (may_use_protocol(config) && !self->choice.has_window)
        evaluate_messages(self, entries);
    if (workload_has(config, WORKLOAD_TAKES_TWO_LOCKS))
        evaluate_deadlocks(self, entries);
    evaluate_events(self, &self->application, FIXED_COLUMNS, entries);
    if (!self->choice.has_thread)
        return;
    evaluate_events(self, &self->progress, FIXED_COLUMNS + 1, entries);
    row_set_integer(&self->row, COL_progress_cpu_ns,
                    ranks_sum(everyone, self->progress.time.thread_ns) / everyone->ranks);
}

bool evaluate_untimed_pass(repetition *self) {
    analyse_stamps(self, false);
    judge_overlaps(&self->row, self->findings.overlaps, "untimed entries");
    judge_stale_reads(&self->row, self->findings.stale_reads);
    return total_of(self, self->findings.overlaps + self->findings.stale_reads) > 0;
}

void evaluate_accounts(repetition *self) {
    const rank_group *everyone = &self->driver->world;
    ledger *own = &self->run.ledger;
    own->deposited = ranks_sum(everyone, own->deposited);
    if (!guards_accounts(self->config)) {
        judge_balance(&self->row, own->deposited, mpi_host_close_accounts(&self->host));
        return;
    }
    add_up(self, own->deposits_by_account, self->config->resources);
    audit_accounts(&self->worker);
    own->receipts = total_of(self, own->receipts);
    own->stale_records = total_of(self, own->stale_records);
    own->audited.balance = ranks_sum(everyone, own->audited.balance);
    own->audited.receipts = total_of(self, own->audited.receipts);
    own->audited.miscounted = total_of(self, own->audited.miscounted);
    judge_guarded_accounts(&self->row, own);
}
