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

#include "lock/base/peers.h"

void failure_open(peers *all);

/* Clears the failure, once the survivors are numbered anew. */
void failure_reopen(peers *all);

/* Afterwards there is a failure, which says that MPI is finalised unless another came first. */
void failure_close(peers *all);

/* Keeps an error of the calling thread, and tells the peers. It does nothing if `code` is 0, or
 * after another failure. */
void failure_raise(peers *all, int code) __attribute__((cold, noinline));

/* For the result of an MPI call. An error becomes the set's failure. */
static inline bool succeeds(peers *all, int result) {
    if (result)
        failure_raise(all, from_mpi(result));
    return !result;
}

/* Puts an error of the calling thread in place of the failure that there is. It tells nobody. */
void failure_overrule(peers *all, int code);

/* Makes one MPI call, unless another thread is making it. */
void failure_listen(peers *all);

int failure_report(const peers *all) __attribute__((cold, noinline));

/* The failure as an error of the calling thread, or DMUTEX_SUCCESS. */
static inline int failure_status(const peers *all) {
    return all->failure.code ? failure_report(all) : DMUTEX_SUCCESS;
}

/* As failure_status, for a call that asks for a lock: until the program has called
 * dmutex_set_recover, it hears of a death even if the set is whole again. */
static inline int failure_status_for_asker(const peers *all) {
    return all->failure.code || all->failure.is_untold ? failure_report(all) : DMUTEX_SUCCESS;
}

/* With survive=yes: whether the calling thread was told of a failure that is over by now. */
bool failure_was_mended(const peers *all);
void failure_forget_report(const peers *all);
