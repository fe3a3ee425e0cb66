/* Collective steps during which this rank goes on answering for all its locks: a peer may need an
 * answer before it can join. The caller holds no guard, but for a recovery that holds its set's.
 *
 * Each ends as soon as the set has failed, on any rank, and leaves the caller's values as they
 * were. So a caller may make several, and look for the failure after the last. */
#pragma once

#include "lock/base/failure.h"

/* The largest of the ranks' codes, on a communicator that no set owns yet. */
int collective_meet(MPI_Comm comm, int code);

/* Reduces so many bytes as 64-bit integers, on the set's communicator or, during creation, on a
 * part of it. */
int collective_reduce_on(peers *all, MPI_Comm comm, void *values, size_t size, MPI_Op operation);

static inline int collective_reduce(peers *all, void *values, size_t size, MPI_Op operation) {
    return collective_reduce_on(all, all->comm, values, size, operation);
}

static inline int64_t collective_value(peers *all, int64_t own, MPI_Op operation) {
    collective_reduce(all, &own, sizeof own, operation);
    return own;
}

/* Each rank's `size` bytes in turn, for the caller to free. NULL if the set has failed. */
void *collective_gather(peers *all, const void *own, size_t size);

/* Whether the ranks' values differ. False if the set has failed. */
bool collective_differs(peers *all, uint64_t own);

/* Returns, on every rank, the code and the particulars of the lowest rank that brings an error. */
int collective_agree(peers *all, int code);

/* DMUTEX_ERR_BUSY on every rank if any `is_busy`. */
int collective_require_unused(peers *all, bool is_busy);
