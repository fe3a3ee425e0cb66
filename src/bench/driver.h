/* What a launch and a repetition have observed, from which the rows are made. */
#pragma once

#include "bench/clock_model.h"
#include "bench/counters.h"
#include "bench/machine.h"
#include "bench/mpi_host.h"
#include "bench/settings.h"
#include "measure/results.h"
#include "workload/worker.h"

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
    mpi_host host;
    workload_run run;
    worker worker;
    clock_model clock;
    int64_t clock_error_ns;
    int64_t finished_at;
    dmutex_traffic traffic_before, traffic_after;
    thread_counters application, progress;
    cpu_time application_time; /* of the timed phase alone */
    int64_t stolen_ns;
    dmutex_choice choice; /* zero where the library has no part */
    bool is_oversubscribed;
    timeline_findings findings; /* on rank 0 */
} repetition;
