/* Bringing a set's messages to an end. */
#pragma once

#include "lock/dmutex.h"

/* Collective: stops answering, and receives and drops what is still under way. That also stops a
 * circulating token. DMUTEX_ERR_BUSY on every rank if any uses one of the set's locks. */
int drain_for_good(dmutex_set *set);
