/*
 * A set's first failure, on this rank or another. After one, a lock's state may be lost, so the set
 * is of no more use: the rank tells its peers, and none of them waits for another again.
 * With survive=yes a rank's death is such a failure, and a recovery clears it.
 *
 * Looking for a peer's notice tests a receive that is always posted. That also keeps MPI moving for
 * a rank whose wait would otherwise make no MPI call. A probe would not do: Open MPI's UCX layer
 * makes general progress only on every 100th.
 */
#pragma once

#include "common/guard.h"
#include "lock/error.h"

#include <pthread.h>

typedef struct failure_notice {
    int32_t code;
    char text[252]; /* short enough to be sent eagerly */
} failure_notice;

/* After a failure it must stay in place, since MPI may still use it. */
typedef struct failure {
    atomic_int code; /* 0 if there is none; any thread may read it */
    guard guard;     /* over the rest */
    problem why;
    MPI_Comm comm;
    MPI_Request listening;
    bool has_untold_peers;
    failure_notice heard, told;
    const int *names; /* as in `peers`; NULL unless a death can be survived */
    atomic_int reopenings;
    pthread_key_t
        last_report; /* with `names`: for each thread, `reopenings` + 1 when it was told */
} failure;

void failure_open(failure *self, MPI_Comm comm);

/* Clears the failure, for a set that has moved to `comm`. */
void failure_reopen(failure *self, MPI_Comm comm);

/* Afterwards there is a failure, which says that MPI is finalised unless another came first. */
void failure_close(failure *self);

/* Keeps a failure of this rank, with the calling thread's particulars, and tells the peers. It does
 * nothing if `code` is 0, or after another failure. */
void failure_raise(failure *self, int code) __attribute__((cold, noinline));

/* Makes one MPI call, unless another thread is making it. */
void failure_listen(failure *self);

int failure_report(const failure *self) __attribute__((cold, noinline));

/* The failure as an error of the calling thread, or DMUTEX_SUCCESS. */
static inline int failure_status(const failure *self) {
    return self->code ? failure_report(self) : DMUTEX_SUCCESS;
}

/* For survive=yes. False for want of resources. */
bool failure_make_survivable(failure *self, const int *names);
void failure_destroy(failure *self);

/* Whether the calling thread was told of a failure of this set that is over by now. */
bool failure_was_mended(const failure *self);
void failure_forget_report(const failure *self);
