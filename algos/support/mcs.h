/* The MCS queue of algos/mcs.c, for a lock that builds on it. */
#pragma once

#include "algos/memory_lock.h"

/* It takes this many of the first common words, and of each rank's own. */
enum { MCS_COMMON_WORDS = 2, MCS_OWN_WORDS = 2 };

typedef struct mcs_state {
    steps steps;
    uint64_t seen;
} mcs_state;

extern const memory_lock mcs_rma_memory_lock;
