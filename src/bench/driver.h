/* What a launch and a repetition have observed, from which the rows are made. */
#pragma once

#include "bench/clock_model.h"
#include "bench/counters.h"
#include "bench/machine.h"
#include "bench/mpi_host.h"
#include "bench/settings.h"
#include "bench/testament.h"
#include "measure/results.h"
#include "workload/worker.h"

/* What all repetitions of a launch share. */
typedef struct driver {
    const settings *settings;
    rank_group world;
    kill_order kill; /* zero without --kill, so its heir is the rank that writes in any case */
    estate records;  /* open from just before a kill */
    machine machine;
    thread_level level;
    row provenance;
    results results;
    output_file trace_file;
    timeline stamps;
    bool warned_of_event[MAX_EVENTS];
} driver;

static inline bool is_writer(const driver *self) {
    return self->world.rank == self->kill.heir;
}

typedef struct repetition {
    driver *driver;
    const configuration *config;
    int64_t number;
    row row; /* complete on the rank that writes, and no other */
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
