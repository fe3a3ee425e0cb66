/* The proof of exclusion by sequence numbers. A lock's M entries form one causal chain exactly
 * when their numbers are 0 to M-1, each once. Comparing sums of hashes checks that without a log.
 */
#pragma once

#include "common/random.h"

static inline uint64_t sequence_hash(int lock, uint64_t sequence) {
    return mix64(mix64((uint64_t)lock + 1) + sequence);
}

/* The sum of hashes that a correct run gives, or one of `parts` shares of that work. */
static inline uint64_t sequence_expected_sum(const uint64_t *entries_by_lock, int locks, int part,
                                             int parts) {
    uint64_t sum = 0;
    for (int lock = 0; lock < locks; lock++)
        for (uint64_t n = (uint64_t)part; n < entries_by_lock[lock]; n += (uint64_t)parts)
            sum += sequence_hash(lock, n);
    return sum;
}
