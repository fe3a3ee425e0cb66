/* Bringing a set's messages to an end. */
#pragma once

#include "lock/set.h"

/* Collective, once nobody wants a lock any more: stops answering, and receives and drops what is
 * still under way. That also stops a circulating token. */
int quiet_for_good(dmutex_set *set);

/* Has MPI_Finalize do that for a set that was never freed: its thread would go on calling MPI. */
void quiet_at_finalize(dmutex_set *set);
void quiet_forget(dmutex_set *set);
