/* The process's list of sets, and the one thread that answers for them. */
#pragma once

#include "lock/set/dormant.h"

/* Starts the thread for the first set that needs it. */
int progress_attach(dmutex_set *set);

/* After a recovery, which may have made this rank one that must answer. */
void progress_replan(dmutex_set *set);

/* Starts the engine, and lets messages flow. */
void progress_begin_serving(dmutex_set *set);

/* Under the guard, in a call of the program's that answers peers. */
static inline void progress_count_call(dmutex_set *set) {
    dormant_wake(set);
    uint64_t calls = atomic_load_explicit(&set->progress.calls, memory_order_relaxed);
    atomic_store_explicit(&set->progress.calls, calls + 1, memory_order_relaxed);
}

/* Afterwards no other thread touches the set. Joins the thread after the last that needed it. */
void progress_detach(dmutex_set *set);

/* Joins the thread, without calling MPI. Every set, later ones too, goes on as with progress=none.
 */
void progress_end_thread(void);

/* Serves a set, unless another thread does. The caller holds no guard, here and below. */
void progress_serve(dmutex_set *set);

/* The same for the next few sets but `except`, which may be NULL. A wait that goes on calling it
 * serves them all, and is not slowed by their number. */
void progress_serve_some(const dmutex_set *except);

/* Runs `callback` while the thread makes no MPI call. */
void progress_hold_back_during(dmutex_callback *callback, void *context);

int progress_count_sets(void);

/* For MPI_Finalize, when no other thread is in the library. */
void progress_visit_sets(void (*visit)(dmutex_set *set));

/* In an order that all ranks share. `after` is NULL for the first. */
dmutex_set *progress_next_set(const dmutex_set *after);

/* For a caller that begins to poll `set` itself. If true, it calls doorbell_unmute when it stops.
 */
bool progress_stand_back(const dmutex_set *set);

/* Ends a long nap, when a caller leaves the set with a request open or with peers likely to ask. */
void progress_expect_work(const dmutex_set *set);
