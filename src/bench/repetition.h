/* One repetition of one configuration: fresh locks, a warm-up, the timed phase, and the proof. */
#pragma once

#include "bench/driver.h"

/* Room for this rank's stamps, touched already so that no page fault falls into a timed phase. */
timeline allocate_stamps(int ranks);

/* How long the watchdog allows for a step outside the workload, with that many locks about. */
int64_t untimed_step_limit(const driver *bench, int locks);

/* Collective. Fills in `finished` on the rank that writes; false there if the trace could not be
 * written. It leaves the watchdog off, for that rank to write that row. */
bool run_repetition(driver *bench, const configuration *config, int64_t number, row *finished,
                    problem *why);
