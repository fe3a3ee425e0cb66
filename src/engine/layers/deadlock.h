/*
 * Deadlock detection by edge chasing, after K. M. Chandy, J. Misra and L. M. Haas, "Distributed
 * deadlock detection", ACM TOCS 1(2), 1983. It is the top of a stack, over a protocol with a
 * keeper, and follows one request and one user of a rank at a time.
 *
 * A rank waits for one lock at a time. If it holds others, it sends a probe to that lock's keeper,
 * which passes it to the holder, which passes it on if it waits too. The last rank to join a cycle
 * gets its probe back, so none is missed. But the probe saw its ranks at different times, and a
 * victim elsewhere may have let go since; so a second round confirms that each is still in the
 * same wait. That round ends at the victim: the rank whose attempt is youngest. A victim keeps its
 * age when it retries, and so in the end is the oldest.
 */
#pragma once

#include "engine/layers/layout.h"

extern const layer_kind deadlock_layer;

enum detector_message { DETECTOR_TO_KEEPER, DETECTOR_TO_HOLDER, DETECTOR_CONFIRM, DETECTOR_TYPES };

/* A message is a lock and a path of these, one for each rank that the probe found waiting. The
 * evidence that a victim's host is given is such a message, with the cycle. */
typedef struct detector_waiter {
    int64_t rank;
    uint64_t wait;    /* tells this wait from the rank's others */
    uint64_t born;    /* logical time of the attempt's first try */
    int64_t since_ns; /* the host's, carried for its reports */
} detector_waiter;

typedef struct detector {
    detector_waiter current;
    uint64_t clock;
    int32_t awaited;
    int32_t held;
    bool waiting;
    bool was_victim;
} detector;

typedef struct deadlock_watch {
    detector detector;
    engine_user user; /* who holds or awaits locks of the set; 0 if nobody does */
} deadlock_watch;

static inline deadlock_watch *deadlock_watch_in(const engine_state *state) {
    return (deadlock_watch *)state->of_top_layer;
}

static inline bool deadlock_follows_another(const engine *self, engine_user user) {
    engine_user followed = deadlock_watch_in(self->state)->user;
    return followed && followed != user;
}

/* By the host's clock; 0 for a stack without this layer. */
int64_t deadlock_spent_ns(const engine *self);
