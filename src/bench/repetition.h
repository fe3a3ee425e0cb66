/* One repetition of one configuration: fresh locks, a warm-up, the timed phase, and the proof. */
#pragma once

#include "bench/clock_sync.h"
#include "bench/counters.h"
#include "bench/driver.h"
#include "bench/mpi_host.h"

typedef struct repetition {
    driver *driver;
    const rank_group *world;
    const configuration *config;
    int64_t number;
    row row; /* complete on the rank that writes, and no other */
    mpi_host host;
    dmutex_choice choice; /* zero where the library has no part */
    workload_run run;
    worker worker;
    clock_model clock;

    /* Of the timed phase. */
    int64_t elapsed_ns, stolen_ns;
    dmutex_traffic traffic_before, traffic_after;
    thread_counters application, progress;
} repetition;

/* Collective. It writes the row, and leaves the watchdog off. */
void run_repetition(driver *bench, const configuration *config, int64_t number);

/* ---- trace.c records messages and critical sections on every rank ---- */

/* From now on, until trace_stop. */
struct trace *trace_begin(repetition *traced);
void trace_stop(repetition *traced);

/* Collective, once the stamps are on the common clock. It writes the trace, and frees it. */
void trace_finish(struct trace *self, repetition *traced);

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

/* Collective. Gives the heir rank 0's row, and opens the driver's estate. */
void crash_prepare(repetition *self);

/* From the start of the phase. It never returns on the victim, and completes the heir's row. */
void crash_run(repetition *self);

/* For the heir. `records` and `stamps` are those of all ranks. */
void crash_evaluate(repetition *self, const crash_record *records, timeline *stamps);
