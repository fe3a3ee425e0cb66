/* An untimed pass in which one writer meets all other ranks as readers, on a timetable. A lock that
 * lets a writer in beside a reader must show an overlap here, however rare the timed writes were.
 */
#pragma once

#include "workload/state.h"

/* There is a round for each timetable with rank 0 as the writer, and then with the last rank. */
enum { MODE_PASS_TIMETABLES = 3, MODE_PASS_ROUNDS = 2 * MODE_PASS_TIMETABLES, MODE_PASS_STEPS = 6 };

/* One round is a phase with one entry a rank, and its timetable has up to MODE_PASS_STEPS steps.
 * Whoever enters stays for at least `hold_ns`. Returns how late this rank asked. */
int64_t mode_pass_run(worker *self, int round, int64_t step_ns, int64_t hold_ns);
