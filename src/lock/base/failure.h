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
#include "lock/base/error.h"
#include "lock/base/route.h"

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
    const route *route;
    int ranks;
    MPI_Request listening;
    bool has_untold_peers;
    failure_notice heard, told;
    const int *names; /* as in `peers`; NULL unless a death can be survived */
    bool is_open;     /* with `names`: creation is over, so no rank blocks inside MPI for the set */
    atomic_bool
        is_untold; /* it was recovered along with another set, and its users do not know yet */
    atomic_int reopenings;
    pthread_key_t
        last_report; /* with `names`: for each thread, `reopenings` + 1 when it was told */
} failure;

void failure_open(failure *self, const route *way, int ranks);

/* Clears the failure, for a set whose route has changed. */
void failure_reopen(failure *self, int ranks);

/* Puts an error of the calling thread in place of the failure that there is. It tells nobody. */
void failure_overrule(failure *self, int code);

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

/* As failure_status, for a call that asks for a lock: until the program has called
 * dmutex_set_recover, it hears of a death even if the set is whole again. */
static inline int failure_status_for_asker(const failure *self) {
    return self->code || self->is_untold ? failure_report(self) : DMUTEX_SUCCESS;
}

/* For survive=yes. False for want of resources. */
bool failure_make_survivable(failure *self, const int *names);
void failure_destroy(failure *self);

/* Whether the calling thread was told of a failure of this set that is over by now. */
bool failure_was_mended(const failure *self);
void failure_forget_report(const failure *self);
