/* Ends a set: when it is freed, or in MPI_Finalize if it was forgotten. */
#pragma once

#include "lock/dmutex.h"

/* Releases what the rank still holds, and closes the set. Collective as set_close. */
void teardown(dmutex_set *set);

/* Has MPI_Finalize end what is left of the set by then. */
void teardown_at_finalize(dmutex_set *set);
