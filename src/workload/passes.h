/* Untimed passes, in which ranks meet in the lock on a timetable. Short sections seldom overlap
 * even without a lock, and writes may be rare, but here a lock that fails to exclude must show an
 * overlap. */
#pragma once

#include "workload/worker.h"

/* A round is a phase of up to PASS_STEPS steps, in which no rank enters more than PASS_ENTRIES
 * times. */
enum { PASS_STEPS = 6, PASS_ENTRIES = 4 };

/* Whoever enters stays for at least `hold_ns`. Returns how late this rank first asked. */
typedef int64_t pass_round(worker *self, int round, int64_t step_ns, int64_t hold_ns);

/* Its one round has two turns of two steps, in each of which all ranks ask together. */
pass_round run_overlap_round;

/* One writer meets all other ranks as readers. There is a round for each timetable with rank 0 as
 * the writer, and then with the last rank. */
enum { MODE_PASS_TIMETABLES = 3, MODE_PASS_ROUNDS = 2 * MODE_PASS_TIMETABLES };
pass_round run_mode_round;
