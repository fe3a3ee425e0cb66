/* One repetition of one configuration: fresh locks, a warm-up, the timed phase, and the proof. */
#pragma once

#include "bench/clock_sync.h"
#include "bench/counters.h"
#include "bench/mpi_host.h"
#include "bench/settings.h"
#include "bench/testament.h"

typedef struct repetition {
    const configuration *config;
    int64_t number;
    row row; /* complete on the rank that writes, and no other */
    mpi_host host;
    dmutex_choice choice; /* zero where the library has no part */
    workload_run run;
    worker worker;
    clock_model clock;

    cpu_time phase_began;

    /* Of the timed phase. */
    int64_t elapsed_ns, stolen_ns;
    dmutex_traffic traffic_before, traffic_after;
    thread_counters application, progress;
} repetition;

/* Collective. It writes the row, and leaves the watchdog off. */
void run_repetition(const configuration *config, int64_t number);

/* ---- floor_costs.c ---- */

/* Collective, after `floor` has run. Leaves empty the floor_* cells that cannot be measured. */
void measure_floor_costs(mpi_host *host, row *out);

/* ---- trace.c records messages and critical sections on every rank ---- */

/* From now on, until trace_stop. */
void trace_begin(repetition *traced);
void trace_stop(repetition *traced);

/* Collective, once the stamps are on the common clock. It writes the trace. */
void trace_finish(repetition *traced);

/* ---- evaluation.c brings the ranks' records together, and judges them ---- */

/* These three are collective, and leave the rank's stamps on the common clock. The second is true
 * on every rank if it found a violation. */
void evaluate_timed_phase(repetition *self);
bool evaluate_untimed_pass(repetition *self);
void evaluate_accounts(repetition *self);

/* From the counters. The second sets `cpu_share`, `cpu_ns_by_rank` and `starved`. */
rank_time own_rank_time(const repetition *self);
void describe_rank_times(repetition *self, const rank_time *all);

/* ---- crash_run.c and crash_verdict.c have the timed phase with --kill ---- */

/* From the start of the phase. It never returns on the victim, and completes the writer's row. */
void crash_run(repetition *self);

/* For the writer. `records` and `stamps` are those of all ranks. */
void crash_evaluate(repetition *self, const crash_record *records, timeline *stamps);
