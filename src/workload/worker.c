#include "workload/worker.h"

#include "workload/guarded_bank.h"
#include "workload/one_lock.h"
#include "workload/partner.h"
#include "workload/resources.h"
#include "workload/turns.h"

#include <stdlib.h>
#include <string.h>

void workload_open(workload_run *self, const configuration *config, const workload_host *host,
                   lock_facts lock, timeline stamps) {
    *self = (workload_run){config,
                           host,
                           lock,
                           zipf_exponent(config) > 0 ? cumulative_popularity(config) : NULL,
                           ledger_open(config),
                           .timeline = stamps};
}

void workload_allow_settling(workload_run *self, const placement *where, int64_t one_way_ns) {
    int64_t least = self->config->workload_params[HANDOFF_PARAM_SETTLE];
    int64_t needed = settling_time(self->config, where, one_way_ns);
    self->settling_ns = needed > least ? needed : least;
}

void workload_close(workload_run *self) {
    free(self->popularity);
    ledger_close(&self->ledger);
}

void workload_begin_phase(workload_run *self, int64_t start, int64_t duration_ns) {
    self->start = start;
    self->end = start + duration_ns;
    memset(&self->tally, 0, sizeof self->tally);
    timeline_restart(&self->timeline, start, duration_ns);
}

worker worker_open(workload_run *run, const plan *whole, int64_t repetition, int rank,
                   void *context) {
    return (worker){
        .run = run,
        .context = context,
        .rank = rank,
        .is_rare_user = is_rare_user(run->config, rank),
        .random = rng_seeded((uint64_t)whole->seed, plan_random_stream(whole, repetition, rank)),
        .next_sequence = or_exit(calloc((size_t)run->config->resources + 1, sizeof(uint64_t)))};
}

void worker_close(worker *self) {
    free(self->next_sequence);
}

bool worker_takes_part(const worker *self) {
    const configuration *config = self->run->config;
    return config->workload != WORKLOAD_FLOOR || self->rank == 0 || self->rank == config->ranks - 1;
}

void worker_run(worker *self) {
    static void (*const runs[WORKLOAD_COUNT])(worker *) = {
        [WORKLOAD_LOOP] = run_loop,
        [WORKLOAD_UNCONTENDED] = run_uncontended,
        [WORKLOAD_HANDOFF] = run_handoff,
        [WORKLOAD_RATE] = run_rate,
        [WORKLOAD_SKEWED] = run_loop,
        [WORKLOAD_FLOOR] = run_floor,
        [WORKLOAD_BANK] = run_bank,
        [WORKLOAD_TRANSFER] = run_transfer,
        [WORKLOAD_PHILOSOPHERS] = run_philosophers,
        [WORKLOAD_PARTNER] = run_partner,
    };
    self->entries = 0;
    if (guards_accounts(self->run->config))
        run_guarded_bank(self);
    else if (worker_takes_part(self))
        runs[self->run->config->workload](self);
}
