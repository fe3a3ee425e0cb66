/* What a run has shown, as cells of a row. Each function takes a run that counts all ranks. */
#pragma once

#include "measure/row.h"
#include "workload/worker.h"

/* Sets the run's findings from all ranks' stamps, which are on one clock. */
void analyse_stamps(workload_run *run, timeline *all, int64_t clock_error_ns, bool is_timed_phase);

/* Sets the status to ok, and names the proof. Each judge_ function may then find a violation. */
void begin_verdict(row *out, const workload_run *run);

/* Begins the verdict too. `overlaps` are those that the host holds against the lock. */
void judge_timed_phase(row *out, const workload_run *run, uint64_t overlaps);

void judge_entries(row *out, const char *entries_called, uint64_t overlaps, uint64_t stale_reads);

/* After audit_accounts. */
void judge_accounts(row *out, const books *total);

/* After the verdict, since a broken lock's sequence numbers say nothing about owners. Returns the
 * number of entries. */
uint64_t describe_timed_phase(row *out, const workload_run *run, const placement *where,
                              int64_t elapsed_ns);
