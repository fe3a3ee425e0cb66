/* Collective steps during which this rank goes on answering for all its locks: a peer may need an
 * answer before it can join. The caller holds no guard. */
#pragma once

#include "lock/set.h"

/* Completes a non-blocking call; `started` is that call's result. */
int collective_finish(int started, MPI_Request *request);

int collective_reduce(MPI_Comm comm, int64_t *values, int count, MPI_Op operation);

/* Returns, on every rank, the code and the particulars of the lowest rank that failed. */
int collective_agree(MPI_Comm comm, int code);

/* DMUTEX_ERR_BUSY on every rank if any uses one of the set's locks. */
int collective_require_unused(dmutex_set *set);
