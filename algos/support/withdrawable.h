/* The memory locks that `auto` is made of. A waiter can leave their queues, so an abandoned request
 * holds nobody up, even on a rank that never calls the library again. */
#pragma once

#include "algos/memory_lock.h"

extern const memory_lock withdrawable_ticket_lock, withdrawable_mcs_lock;
