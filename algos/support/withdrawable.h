/* The memory locks that `auto` is made of. A waiter can leave their queues, so an abandoned request
 * holds nobody up, even on a rank that never calls the library again. */
#pragma once

#include "algos/memory_lock.h"

/* The queue uses no more of its common cache line, or of each rank's. */
enum { WITHDRAWABLE_MCS_WORDS = 2 };

extern const memory_lock withdrawable_ticket_lock, withdrawable_mcs_lock;
