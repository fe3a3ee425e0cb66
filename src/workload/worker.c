#include "workload/worker.h"

#include "measure/row.h"
#include "workload/steps.h"

#include <stdlib.h>
#include <string.h>

static uint64_t *counters_for(int count) {
    return or_exit(calloc((size_t)count + 1, sizeof(uint64_t)));
}

void workload_open(workload_run *self, const configuration *config, lock_facts lock,
                   timeline stamps) {
    *self = (workload_run){.config = config,
                           .lock = lock,
                           .popularity = cumulative_popularity(config),
                           .writes_by_lock = counters_for(config->resources),
                           .deposits_by_account = counters_for(config->resources),
                           .entries_by_rank = counters_for(config->ranks),
                           .timeline = stamps};
}

void workload_close(workload_run *self) {
    free(self->popularity);
    free(self->writes_by_lock);
    free(self->deposits_by_account);
    free(self->entries_by_rank);
}

void workload_allow_settling(workload_run *self, const placement *where, int64_t one_way_ns) {
    int64_t least = self->config->workload_params[HANDOFF_PARAM_SETTLE];
    int64_t needed = settling_time(self->config, where, one_way_ns);
    self->settling_ns = needed > least ? needed : least;
}

void workload_begin_phase(workload_run *self, int64_t start, int64_t duration_ns) {
    self->start = start;
    self->end = start + duration_ns;
    memset(&self->tally, 0, sizeof self->tally);
    timeline_restart(&self->timeline, start, duration_ns);
}

worker worker_open(workload_run *run, const plan *whole, int64_t repetition, int rank,
                   workload_rank *host) {
    uint64_t stream = plan_random_stream(whole, repetition, rank);
    return (worker){.run = run,
                    .config = run->config,
                    .host = host,
                    .rank = rank,
                    .acquire = &run->tally.acquire[is_rare_user(run->config, rank)],
                    .random = rng_seeded((uint64_t)whole->seed, stream),
                    .next_sequence = counters_for(run->config->resources)};
}

void worker_close(worker *self) {
    free(self->next_sequence);
}

bool worker_takes_part(const worker *self) {
    const configuration *config = self->config;
    return config->workload != WORKLOAD_FLOOR || self->rank == 0 || self->rank == config->ranks - 1;
}

void worker_run(worker *self) {
    static void (*const runs[WORKLOAD_COUNT])(worker *) = {
        [WORKLOAD_LOOP] = rank_run_loop,
        [WORKLOAD_UNCONTENDED] = run_uncontended,
        [WORKLOAD_HANDOFF] = run_handoff,
        [WORKLOAD_RATE] = run_rate,
        [WORKLOAD_SKEWED] = rank_run_loop,
        [WORKLOAD_FLOOR] = run_floor,
        [WORKLOAD_BANK] = run_bank,
        [WORKLOAD_TRANSFER] = run_transfer,
        [WORKLOAD_PHILOSOPHERS] = run_philosophers,
        [WORKLOAD_PARTNER] = run_partner,
    };
    self->entries = 0;
    if (worker_takes_part(self))
        runs[self->config->workload](self);
    self->run->entries_by_rank[self->rank] = self->entries;
}
