/* A thread that turns a hang into a `timeout` row and a report, and then ends the job. */
#pragma once

#include "bench/mpi_host.h"
#include "measure/plan.h"
#include "measure/results.h"

/* Configurations of `whole` that a hang keeps from their first row get one that says so. Rank
 * `writer` has the `sink`. */
void watchdog_start(const rank_group *everyone, int writer, const plan *whole, results *sink);
void watchdog_stop(void);

/* Collective. Between these two, which need thread level multiple and no death, rank 0 collects the
 * report and diagnoses the hang. Otherwise each rank prints its own line. */
void watchdog_connect(void);
void watchdog_disconnect(void);

typedef struct watch {
    int64_t limit_ns;      /* 0 is no limit */
    const char *activity;  /* completes "no end after 30s of" */
    const row *coming;     /* the row that a hang would spoil; NULL if none is owed */
    const row *shared;     /* what all rows of the launch have in common */
    const mpi_host *locks; /* NULL while there are none to look at */
} watch;

/* The next call must come within the limit. Once the watchdog has fired, this never returns. */
void watchdog_arm(watch next);
