/* A few entries that sleep inside, so that a lock that fails to exclude must show an overlap. */
#pragma once

#include "workload/state.h"

enum { OVERLAP_PASS_TURNS = 2, OVERLAP_PASS_ENTRIES = 2 * OVERLAP_PASS_TURNS };

/* Who enters during a turn stays until its end, and everyone for at least `hold_ns`. Returns how
 * long after the phase's start this rank first asked. */
int64_t overlap_pass_run(const worker *own, timeline *stamps, int64_t turn_ns, int64_t hold_ns);
