/* A thread that turns a hang into a `timeout` row and a report, and then ends the job. */
#pragma once

#include "bench/ranks.h"
#include "measure/results.h"

#include <dmutex.h>

/* Collective. Without `may_call_mpi`, each rank prints its own line of the report. */
void watchdog_start(const rank_group *everyone, bool may_call_mpi, results *sink);
void watchdog_stop(void);

/* The next call must come within `limit_ns`; 0 is no limit. Until then, `coming` is the row that a
 * hang would spoil, and `set` (which may be NULL) the locks to look at. Once the watchdog has
 * fired, this never returns. */
void watchdog_arm(int64_t limit_ns, const row *coming, dmutex_set *set);
