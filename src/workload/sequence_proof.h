/* The proof of exclusion by sequence numbers. A lock's M entries form one causal chain exactly
 * when their numbers are 0 to M-1, each once. Comparing sums of hashes checks that without a log.
 */
#pragma once

#include "common/random.h"

/* The hash of `count` consecutive numbers of a lock. It is the sum of their single hashes, since
 * all terms between the two ends cancel. With any number missing or doubled, some term stays. */
static inline uint64_t sequence_hash(int lock, uint64_t first, uint64_t count) {
    uint64_t place = (uint64_t)lock * UINT64_C(0x9e3779b97f4a7c15) + first;
    return mix64(place + count) - mix64(place);
}
