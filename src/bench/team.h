/* The driver's ranks, and collectives over them. These yield while they wait, which not every MPI
 * library does, and go on answering for the locks. */
#pragma once

#include "common/text.h"

#include <mpi.h>

typedef struct team {
    MPI_Comm comm;
    int rank, ranks;
} team;

team team_of(MPI_Comm comm);

/* Ends the job as a failed run, once the message that says why has reached the launcher. */
void team_abort(const team *self);

void team_wait(MPI_Request *request);
void team_barrier(const team *self);
void team_broadcast(const team *self, void *bytes, size_t size);

/* In place, with the result on every rank. */
void team_reduce(const team *self, void *values, int count, MPI_Datatype type, MPI_Op operation);
int64_t team_sum(const team *self, int64_t value);
int64_t team_min(const team *self, int64_t value);
int64_t team_max(const team *self, int64_t value);

/* `size` bytes from each rank, on every rank. The caller frees the result. */
void *team_share(const team *self, const void *bytes, size_t size);

/* `count` items from each rank, in rank order, on rank 0; NULL elsewhere. The caller frees it. */
void *team_gather(const team *self, const void *items, size_t count, size_t item_size,
                  size_t *total);

/* On rank 0, the ranks' words separated by spaces, cut off where a cell grows unwieldy. Empty words
 * are left out. The caller frees it. */
char *team_gather_words(const team *self, const char *word);
