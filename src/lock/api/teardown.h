/* Ends a set: when it is freed, or in MPI_Finalize if it was forgotten. */
#pragma once

#include "lock/set/set.h"

/* Releases what the rank still holds, and closes the set unless it is closed. Collective as
 * set_close. True if the set was in use, so that its memory must stay. */
bool teardown(dmutex_set *set);

/* Has MPI_Finalize tear down every set that is still open by then. */
void teardown_at_finalize(void);
