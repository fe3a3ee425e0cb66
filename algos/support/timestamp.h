/* Lamport's logical time. A clock rises by one at a request, and merges by maximum on receipt:
 * that is enough to order requests as causality does. */
#pragma once

#include "algos/protocol.h"

/* The total order of requests: by timestamp, then by rank. */
static inline bool precedes(uint64_t time, int rank, uint64_t other_time, int other_rank) {
    return time != other_time ? time < other_time : rank < other_rank;
}

static inline void clock_merge(uint64_t *clock, uint64_t seen) {
    if (seen > *clock)
        *clock = seen;
}

/* For a message that starts with a time: merges it, and returns it. */
static inline uint64_t clock_receive(uint64_t *clock, const message *received) {
    uint64_t time = *(const uint64_t *)received->payload;
    clock_merge(clock, time);
    return time;
}

/* A `clock`, for an algorithm whose state begins with its Lamport clock. */
static inline logical_clock timestamp_clock(void *state, const protocol_env *env) {
    return (logical_clock){state, 1};
}

/* A `max_payload`, for an algorithm whose messages carry a time at most. */
static inline size_t timestamp_size(const protocol_env *env) {
    return sizeof(uint64_t);
}

/* A `describe_payload` for the same. */
static inline void describe_timestamp(const message *sent, const protocol_env *env,
                                      description *out) {
    if (sent->size == sizeof(uint64_t))
        describe_part(out, "t=%" PRIu64, *(const uint64_t *)sent->payload);
}
