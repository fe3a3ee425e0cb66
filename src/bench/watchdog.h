/* A thread that turns a hang into a `timeout` row and a report, and then ends the job. Each
 * configuration that the hang keeps from its first row gets one that says so. */
#pragma once

#include "measure/row.h"

#include <dmutex.h>

/* At thread level multiple and without a kill, the writer collects the ranks' reports and diagnoses
 * the hang. Otherwise each rank prints its own line. */
void watchdog_start(void);

/* Disarms it, and keeps it out of MPI from now on. */
void watchdog_disconnect(void);

/* The next call of these must come within the limit. Once the watchdog has fired, they never
 * return. The second is for a step outside the workload, and adds `extra_ns` to the usual limit.
 * `activity` completes "no end after 30s of". `owed` is the row that a hang would spoil, and
 * `locks` are those to report on; either may be NULL. */
void watchdog_arm(int64_t limit_ns, const char *activity, const row *owed, dmutex_set *locks);
void watchdog_time_step(int64_t extra_ns, const char *activity, const row *owed, dmutex_set *locks);
void watchdog_disarm(void);
