/* Gives a set's MPI objects back: when it is freed, or in MPI_Finalize if it was forgotten. */
#pragma once

#include "lock/set.h"

/* Collective unless the set has failed. A set that failed keeps its communicator and windows: to
 * free them takes every rank, and messages may still be under way. Afterwards every call on the set
 * is an error, and none calls MPI. */
void teardown(dmutex_set *set);

/* Frees the memory of a set that was torn down. */
void teardown_release_memory(dmutex_set *set);

/* Has MPI_Finalize tear down every set that is still open by then. */
void teardown_at_finalize(void);
