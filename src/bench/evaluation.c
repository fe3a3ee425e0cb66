#include "bench/repetition.h"
#include "workload/bank.h"
#include "workload/outcome.h"

#include <stdlib.h>

/* The kernel's own work takes a few per cent, and one competitor for the core takes half. */
#define STARVED_BELOW_SHARE 0.8

/* Only the writer gets the findings. */
static void analyse_all_stamps(repetition *self, bool is_timed_phase) {
    timeline *own = &self->run.timeline;
    clock_translate(&self->clock, own);
    timeline all = *own;
    ranks_reduce(all.gap_from, TIMELINE_SLICES, MPI_INT64_T, MPI_MIN);
    all.stamps = ranks_gather(own->stamps, own->count, sizeof(stamp), &all.count);
    if (all.stamps)
        analyse_stamps(&self->run, &all, self->clock.error_ns, is_timed_phase);
    free(all.stamps);
}

static void count_messages(repetition *self) {
    const dmutex_traffic *before = &self->traffic_before;
    const dmutex_traffic *after = &self->traffic_after;
    message_counts *sent = &self->run.tally.messages;
    sent->within_nodes = after->sent_within_node - before->sent_within_node;
    sent->between_nodes = after->sent_between_nodes - before->sent_between_nodes;
    sent->detection = after->sent_for_detection - before->sent_for_detection;
    sent->election = after->sent_for_election;
    for (int type = 0; type < DMUTEX_MESSAGE_TYPES; type++)
        sent->by_type[type] = after->sent_by_type[type] - before->sent_by_type[type];
    self->run.lock.message_names = after->type_names;
    self->run.lock.detector_bytes = after->detector_bytes;
}

rank_time own_rank_time(const repetition *self) {
    const cpu_time *span = &self->application.time;
    const cpu_time *progress = &self->progress.time;
    bool is_dedicated = self->config->progress == PROGRESS_DEDICATED;
    int64_t helpers_ns =
        span->process_ns - span->thread_ns - (is_dedicated ? progress->thread_ns : 0);
    double share = core_share(span, helpers_ns > 0 ? helpers_ns : 0, self->stolen_ns);
    if (is_dedicated)
        share = fmin(share, core_share(progress, 0, 0));
    return (rank_time){worker_takes_part(&self->worker) ? share : 1, span->process_ns, span->stops};
}

static const char *likely_cause(const row *described, const rank_time *worst) {
    if (worst->stops)
        return "a signal stopped it";
    return row_is(described, COL_oversubscribed, "1")
               ? "ranks share cores"
               : "look for a CPU quota, another job or a busy hypervisor";
}

void describe_rank_times(repetition *self, const rank_time *all) {
    int ranks = world.ranks;
    int64_t *cpu_ns = or_exit(calloc((size_t)ranks, sizeof *cpu_ns));
    const rank_time *worst = all;
    for (int rank = 0; rank < ranks; rank++) {
        cpu_ns[rank] = all[rank].cpu_ns;
        worst = all[rank].share < worst->share ? &all[rank] : worst;
    }
    bool is_starved = worst->share < STARVED_BELOW_SHARE;
    row_set_integers(&self->row, COL_cpu_ns_by_rank, cpu_ns, ranks);
    row_set_number(&self->row, COL_cpu_share, worst->share);
    row_set_integer(&self->row, COL_starved, is_starved);
    if (is_starved)
        row_add_note(&self->row, "starved: rank %td got %.0f%% of a core (%s)", worst - all,
                     floor(100 * worst->share), likely_cause(&self->row, worst));
    free(cpu_ns);
}

static void evaluate_events(repetition *self, const thread_counters *counters, int first_column,
                            uint64_t entries) {
    static bool was_warned_of[MAX_EVENTS];
    for (int event = 0; event < settings.events.count; event++) {
        const char *refusal = counters->refusals[event];
        int64_t count = ranks_sum(counters->counts[event]);
        if (ranks_min(!refusal)) {
            row_set_number(&self->row, first_column + 2 * event, (double)count / (double)entries);
        } else if (is_writer() && !was_warned_of[event]) {
            was_warned_of[event] = true;
            warn_user("cannot count '%s' (%s); its cells stay empty", settings.events.items[event],
                      refusal ? refusal : "not on every rank");
        }
    }
}

static void evaluate_cpu(repetition *self, uint64_t entries) {
    rank_time own = own_rank_time(self);
    rank_time *times = ranks_share(MPI_COMM_WORLD, &own, sizeof own);
    describe_rank_times(self, times);
    free(times);
    int64_t detector_ns = self->traffic_after.detector_ns - self->traffic_before.detector_ns;
    if (strategy_of(self->config) == DEADLOCK_DETECT)
        row_set_integer(&self->row, COL_detector_cpu_ns, ranks_sum(detector_ns));
    evaluate_events(self, &self->application, FIXED_COLUMNS, entries);
    if (!self->choice.has_thread)
        return;
    evaluate_events(self, &self->progress, FIXED_COLUMNS + 1, entries);
    row_set_integer(&self->row, COL_progress_cpu_ns,
                    ranks_sum(self->progress.time.thread_ns) / world.ranks);
}

void evaluate_timed_phase(repetition *self) {
    const configuration *config = self->config;
    workload_run *run = &self->run;
    analyse_all_stamps(self, true);
    count_messages(self);
    ranks_add_up(&run->tally, sizeof run->tally);
    ranks_add_up(run->entries_by_rank, (size_t)config->ranks * sizeof(uint64_t));
    ranks_add_up(run->writes_by_lock, (size_t)config->resources * sizeof(uint64_t));
    ranks_add_up(&run->hash_sum, sizeof run->hash_sum);
    /* Where the numbers prove it all, the verdict does not rest on clocks. That neighbours never
     * eat together is the philosophers' invariant. */
    bool needs_stamps =
        !run->lock.is_numbered || has_reads(config) || workload_has(config, WORKLOAD_LOCK_PER_RANK);
    judge_timed_phase(&self->row, run, needs_stamps ? run->findings.overlaps : 0);
    row_set_integer(&self->row, COL_clock_error_ns, self->clock.error_ns);
    uint64_t entries =
        describe_timed_phase(&self->row, run, &world.where, ranks_max(self->elapsed_ns));
    evaluate_cpu(self, entries);
}

bool evaluate_untimed_pass(repetition *self) {
    const timeline_findings *found = &self->run.findings;
    analyse_all_stamps(self, false);
    judge_entries(&self->row, "untimed entries", found->overlaps, found->stale_reads);
    return ranks_max(found->overlaps || found->stale_reads);
}

void evaluate_accounts(repetition *self) {
    workload_run *run = &self->run;
    ranks_add_up(run->deposits_by_account, (size_t)self->config->resources * sizeof(uint64_t));
    audit_accounts(&self->worker);
    ranks_add_up(&run->books, sizeof run->books);
    judge_accounts(&self->row, &run->books);
}
