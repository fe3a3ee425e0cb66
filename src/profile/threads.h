/* What is kept for each thread of the program. The thread writes its own record without a lock, and
 * the saver reads the atomic parts. */
#pragma once

#include "common/text.h"
#include "profile/interpose.h"

/* A thread that stays outside MPI for this long can hold up requests to its rank. */
#define AWAY_FROM_NS (20 * NS_PER_US)

typedef struct tally {
    _Atomic int64_t count, total_ns;
} tally;

/* For a tally with one writer. */
static inline void tally_add(tally *self, int64_t ns) {
    INCREASE(self->count, 1);
    INCREASE(self->total_ns, ns);
}

/* One-sided calls. A flush or an unlock is a completion. */
typedef struct transfers {
    int64_t total_ns, completions, bytes;
} transfers;

typedef struct thread_record {
    struct thread_record *next;
    atomic_bool is_in_use;
    bool is_dmutexs; /* the library's progress thread */

    /* Under the recorder's guard, since any thread may end an epoch. */
    atomic_int open_epochs;
    _Atomic uintptr_t first_locked_window; /* of those epochs, if it is locked exclusively */
    int64_t last_release_ns;
    atomic_bool takes_locks;

    /* Running totals, of which others take differences. */
    int64_t lock_wait_ns, outside_ns;
    transfers moved;

    const void *call_frame; /* of the timed call under way, or NULL */
    const struct timed_function *_Atomic call;
    _Atomic int64_t called_ns;
    int64_t returned_ns;
    tally away;
    tally brief[][2]; /* for each timed function, without and with a lock held */
} thread_record;

extern FAST_THREAD_LOCAL thread_record *own_thread;

/* Records are never freed, so the list may be followed at any time. */
extern thread_record *_Atomic all_threads;

/* The living threads that have used locks. */
extern atomic_int threads_with_locks;

/* An ended thread's record goes to the next new one, since epochs may still point to it.
 * `first_call` is a return address in the code that called, or NULL. */
thread_record *threads_add_own(const void *first_call);

static inline thread_record *this_thread(void) {
    return own_thread ? own_thread : threads_add_own(NULL);
}

static inline void thread_enters_mpi(thread_record *self, int64_t now) {
    int64_t outside = self->returned_ns ? now - self->returned_ns : 0;
    self->outside_ns += outside;
    if (outside >= AWAY_FROM_NS)
        tally_add(&self->away, outside);
    self->returned_ns = 0;
}

static inline void thread_leaves_mpi(thread_record *self, int64_t now) {
    self->returned_ns = now;
}
