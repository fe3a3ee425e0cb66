/* Gets what a set's engine needs, and gives it back. */
#pragma once

#include "lock/set/set.h"

/* For the ranks of `comm`, with no communicator of its own yet. NULL for want of memory. */
dmutex_set *set_new(MPI_Comm comm);

/* Collective, once the options are agreed and the peers surveyed. It may fail on some ranks alone;
 * nothing collective follows such a failure. */
int set_open(dmutex_set *set, int locks);

/* Collective, in a recovery: the same for the new layout. The engine is left to be restarted. */
int set_reopen(dmutex_set *set);

/* Gives back the MPI objects, of a half open set too. Collective unless the set has failed. A set
 * that failed keeps its communicator and windows: to free them takes every rank, and messages may
 * still be under way. Afterwards every call on the set is an error, and none calls MPI. */
void set_close(dmutex_set *set);

/* Collective and blocking. set_close does it, unless the set has failed. */
void set_free_windows(dmutex_set *set);

/* Frees the memory of a set that is closed or was never opened. */
void set_destroy(dmutex_set *set);
