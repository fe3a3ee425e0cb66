/* Bringing a set's messages to an end. */
#pragma once

#include "lock/set/set.h"

/* Collective: DMUTEX_ERR_BUSY on every rank if any uses one of the set's locks. */
int drain_require_unused(dmutex_set *set);

/* Collective, once nobody wants a lock any more: stops answering, and receives and drops what is
 * still under way. That also stops a circulating token. */
int drain_for_good(dmutex_set *set);
