/* The one thread that makes rounds while the program computes. It runs while a set needs it. */
#pragma once

#include "lock/progress/progress.h"

/* Has the thread serve that set, and binds it to `cpu` unless that is -1. Let go of it after an
 * error too. */
int thread_engage(progress_entry *entry, bool is_dedicated, int cpu);

/* The set goes on as with progress=none. After the last it joins the thread, without calling MPI.
 */
void thread_let_go(progress_entry *entry);

/* From now on thread_engage does nothing. */
void thread_forbid(void);

/* For a caller that begins to poll the set itself. If true, it calls doorbell_unmute when it stops.
 */
bool thread_stand_back(const progress_entry *entry);

/* Ends a long nap, when a caller leaves the set with a request open or with peers likely to ask. */
void thread_expect_work(const progress_entry *entry);
