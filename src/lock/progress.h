/* The process's list of sets, and the one thread that answers for them. */
#pragma once

#include "lock/set.h"

/* Starts the thread for the first set that needs it. */
int progress_attach(dmutex_set *set);

/* Afterwards no other thread touches the set. Joins the thread after the last that needed it. */
void progress_detach(dmutex_set *set);

/* Joins the thread, without calling MPI. Every set goes on as with progress=none. */
void progress_end_thread(void);

/* Serves every set but `except` (which may be NULL) that nobody else is serving. The caller holds
 * no guard. */
void progress_serve_others(const dmutex_set *except);

/* For a caller that begins to poll `set` itself. If true, it calls doorbell_unmute when it stops.
 */
bool progress_stand_back(const dmutex_set *set);

/* Ends a long nap, when a caller leaves the set with a request open or with peers likely to ask. */
void progress_expect_work(const dmutex_set *set);
