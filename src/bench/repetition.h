/* One repetition of one configuration: fresh locks, a warm-up, the timed phase, and the proof. */
#pragma once

#include "bench/clock_model.h"
#include "bench/counters.h"
#include "bench/machine.h"
#include "bench/settings.h"
#include "bench/workloads/worker.h"
#include "measure/results.h"

/* What all repetitions of a launch share. */
typedef struct driver {
    const settings *settings;
    rank_group world;
    machine machine;
    thread_level level;
    row provenance;
    results results;
    output_file trace_file;
    timeline stamps;
    bool warned_of_event[MAX_EVENTS];
} driver;

typedef struct repetition {
    driver *driver;
    const configuration *config;
    int64_t number;
    row row; /* complete on rank 0 alone */
    worker worker;
    clock_model clock;
    int64_t clock_error_ns;
    int64_t finished_at;
    dmutex_traffic traffic_before, traffic_after;
    thread_counters application, progress;
    cpu_time application_time; /* of the timed phase alone */
    int64_t stolen_ns;
    bool is_oversubscribed;
    timeline_findings findings; /* on rank 0 */
} repetition;

/* Room for this rank's stamps, touched already so that no page fault falls into a timed phase. */
timeline allocate_stamps(int ranks);

/* How long the watchdog allows for a step outside the workload, with that many locks about. */
int64_t untimed_step_limit(const driver *bench, int locks);

/* Collective. Fills in `finished` on rank 0; false there if the trace could not be written. It
 * leaves the watchdog off, for rank 0 to write that row. */
bool run_repetition(driver *bench, const configuration *config, int64_t number, row *finished,
                    problem *why);
