/* The tail of an MCS queue: an odd value names the last rank. The paper's empty tail is nil; here
 * it is any even value, and holds the baton. */
#pragma once

#include "algos/memory_lock.h"

static inline uint64_t tail_of_rank(uint64_t rank) {
    return 2 * rank + 1;
}

static inline bool tail_is_empty(uint64_t tail) {
    return tail % 2 == 0;
}

/* A baton of this size or more does not fit into a word that is swapped, and needs one of its own.
 */
static inline uint64_t large_baton(const memory_env *env) {
    return env->swap_limit / 2 - 1;
}

static inline uint64_t empty_tail(const memory_env *env, uint64_t baton) {
    return 2 * (baton < large_baton(env) ? baton : large_baton(env));
}
