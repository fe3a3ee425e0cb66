/* A thread that turns a hang into a `timeout` row and a report, and then ends the job. Each
 * configuration that the hang keeps from its first row gets one that says so. */
#pragma once

#include "bench/driver.h"
#include "bench/mpi_host.h"

void watchdog_start(driver *bench);

/* Collective. Between these two, which need thread level multiple and no death, rank 0 collects the
 * reports and diagnoses the hang. Otherwise each rank prints its own line. */
void watchdog_connect(void);
void watchdog_disconnect(void);

typedef struct watch {
    const char *activity;  /* completes "no end after 30s of" */
    const row *coming;     /* the row that a hang would spoil; NULL if none is owed */
    const mpi_host *locks; /* NULL while there are none to look at */
} watch;

/* The next call of these must come within the limit. Once the watchdog has fired, they never
 * return. The second is for a step outside the workload, and adds `extra_ns` to the usual limit. */
void watchdog_arm(int64_t limit_ns, watch next);
void watchdog_time_step(int64_t extra_ns, watch next);
void watchdog_disarm(void);
