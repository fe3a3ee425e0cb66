/* The top of a stack: the detector of algos/support/detector.h, over a protocol with a keeper. It
 * follows one request and one user of a rank at a time. The evidence that a victim's host is given
 * is the cycle: a detector_waiter for each rank. */
#pragma once

#include "algos/support/detector.h"
#include "engine/layers/layout.h"

extern const layer_kind deadlock_layer;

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
