#include "bench/evaluation.h"

#include "bench/obtained.h"
#include "measure/summary.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

static void analyse_stamps(repetition *self) {
    const rank_group *everyone = &self->driver->world;
    const configuration *config = self->config;
    timeline *own = &self->worker.timeline;
    translate_stamps(own, &self->clock);
    timeline merged = *own;
    ranks_reduce(everyone, merged.gap_from, TIMELINE_SLICES, MPI_INT64_T, MPI_MIN);
    merged.stamps = ranks_gather(everyone, own->stamps, own->count, sizeof(stamp), &merged.count);
    timeline_rules rules = {config->ranks, config->resources ? config->resources : 1,
                            lock_choice_holders(&config->lock, config->ranks),
                            self->clock_error_ns};
    if (merged.stamps && !timeline_analyse(&merged, &rules, &self->findings))
        or_exit(NULL);
    free(merged.stamps);
}

static void judge_overlaps(repetition *self, const char *phase) {
    if (!self->findings.overlaps)
        return;
    row_set(&self->row, COL_status, "violation");
    row_add_note(&self->row, "%" PRIu64 " %s entries found the lock taken", self->findings.overlaps,
                 phase);
}

/* The proof covers the warm-up too. */
static void judge_sequence(repetition *self) {
    const rank_group *everyone = &self->driver->world;
    lock_use *use = &self->worker.use;
    int locks = self->config->resources;
    add_up(self, use->entries, locks);
    uint64_t expected = sequence_expected_sum(use->entries, locks, everyone->rank, everyone->ranks);
    if (total_of(self, use->hash_sum - expected) == 0)
        return;
    row_set(&self->row, COL_status, "violation");
    row_add_note(&self->row, "sequence numbers repeat or skip: the entries form no single chain");
}

static void judge(repetition *self) {
    const configuration *config = self->config;
    bool is_numbered = self->worker.is_numbered;
    row_set(&self->row, COL_status, "ok");
    if (workload_has(config, WORKLOAD_WITHOUT_LOCK))
        return;
    char check[32];
    snprintf(check, sizeof check, "%s%s", is_numbered ? "sequence" : "overlap",
             workload_has(config, WORKLOAD_KEEPS_ACCOUNTS | WORKLOAD_LOCK_PER_RANK) ? "+invariant"
                                                                                    : "");
    row_set(&self->row, COL_check, check);
    if (config->ranks > 1 && lock_choice_holders(&config->lock, config->ranks) >= config->ranks)
        row_add_note(&self->row, "every rank may hold it at once, so nothing is excluded");
    if (is_numbered)
        judge_sequence(self);
    /* That neighbours never eat together is the philosophers' invariant. */
    if (!is_numbered || workload_has(config, WORKLOAD_LOCK_PER_RANK))
        judge_overlaps(self, "timed");
}

static uint64_t evaluate_timing(repetition *self) {
    const rank_group *everyone = &self->driver->world;
    const worker *own = &self->worker;
    histogram *by_kind = or_exit(calloc(2, sizeof *by_kind));
    by_kind[is_rare_user(self->config, everyone->rank)] = own->tally.acquire;
    add_up(self, by_kind[0].counts, HISTOGRAM_BUCKETS);
    if (self->config->workload == WORKLOAD_SKEWED)
        add_up(self, by_kind[1].counts, HISTOGRAM_BUCKETS);
    uint64_t *by_rank = ranks_share(everyone, &own->tally.entries, sizeof *by_rank);

    /* Under a broken lock the numbers say nothing about owners. */
    bool counted_changes = workload_has(self->config, WORKLOAD_WITHOUT_LOCK) ||
                           (own->is_numbered && !strcmp(row_get(&self->row, COL_status), "ok"));
    summary sum = {.entries_by_rank = by_rank,
                   .acquire = &by_kind[0],
                   .rare_users = &by_kind[1],
                   .findings = &self->findings};
    sum.elapsed_ns = ranks_max(everyone, self->finished_at - own->start);
    int64_t owner_changes = (int64_t)total_of(self, own->tally.owner_changes);
    sum.owner_changes = counted_changes ? owner_changes : -1;
    sum.missed_arrivals = total_of(self, own->tally.missed_arrivals);
    uint64_t entries = describe_timing(&self->row, self->config, &sum);
    row_set_integer(&self->row, COL_clock_error_ns, self->clock_error_ns);
    free(by_rank);
    free(by_kind);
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
    describe_grace(&self->row, self->config, &self->driver->machine.placement);
}

static void evaluate_deadlocks(repetition *self, uint64_t entries) {
    const dmutex_traffic *before = &self->traffic_before;
    const dmutex_traffic *after = &self->traffic_after;
    const rank_group *everyone = &self->driver->world;
    tally *own = &self->worker.tally;
    row *out = &self->row;
    add_up(self, own->resolution.counts, HISTOGRAM_BUCKETS);
    uint64_t probes = total_of(self, after->sent_for_detection - before->sent_for_detection);
    row_set_integer(out, COL_deadlocks, (int64_t)total_of(self, own->deadlocks));
    row_set_integer(out, COL_wasted_ns, ranks_sum(everyone, own->wasted_ns));
    row_set_number(out, COL_deadlock_resolution_p50_ns, histogram_quantile(&own->resolution, 0.5));
    row_set_number(out, COL_deadlock_messages_per_entry, (double)probes / (double)entries);
    if (strategy_of(self->config) != DEADLOCK_DETECT)
        return;
    row_set_integer(out, COL_detector_bytes, (int64_t)after->detector_bytes);
    row_set_integer(out, COL_detector_cpu_ns,
                    ranks_sum(everyone, after->detector_ns - before->detector_ns));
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
    analyse_stamps(self);
    judge(self);
    uint64_t entries = evaluate_timing(self);
    describe_cpu_time(self);
    /* One-sided operations pass no transport, so a baseline's messages are unknown. */
    if (lock_can(config, LOCK_EVENT_DRIVEN))
        evaluate_messages(self, entries);
    if (workload_has(config, WORKLOAD_TAKES_TWO_LOCKS))
        evaluate_deadlocks(self, entries);
    evaluate_events(self, &self->application, FIXED_COLUMNS, entries);
    if (!uses_progress_thread(config))
        return;
    evaluate_events(self, &self->progress, FIXED_COLUMNS + 1, entries);
    row_set_integer(&self->row, COL_progress_cpu_ns,
                    ranks_sum(everyone, self->progress.time.thread_ns) / everyone->ranks);
}

bool evaluate_overlap_pass(repetition *self) {
    analyse_stamps(self);
    judge_overlaps(self, "untimed");
    return total_of(self, self->findings.overlaps) > 0;
}

void evaluate_balance(repetition *self, int64_t balance) {
    int64_t expected = ranks_sum(&self->driver->world, self->worker.deposited);
    row_set_integer(&self->row, COL_money_lost, expected - balance);
    if (balance == expected)
        return;
    row_set(&self->row, COL_status, "violation");
    row_add_note(&self->row, "the accounts hold %" PRId64 " and should hold %" PRId64, balance,
                 expected);
}
