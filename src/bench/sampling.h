/* Times a short operation many times over, within a bounded time. */
#pragma once

#include "common/clock.h"
#include "common/median.h"

#include <math.h>

enum { FEWEST_SAMPLES = 5, MOST_SAMPLES = 1000 };

#define SAMPLING_NS (5 * NS_PER_MS)

typedef struct samples {
    int count;
    int64_t deadline;
    double ns[MOST_SAMPLES];
} samples;

static inline bool samples_want_more(const samples *self) {
    return self->count < FEWEST_SAMPLES ||
           (self->count < MOST_SAMPLES && now_ns() < self->deadline);
}

/* The time since `began`. The first sample may include setting up a connection, so the time allowed
 * counts from its end. */
static inline void samples_add(samples *self, int64_t began) {
    int64_t now = now_ns();
    if (!self->count)
        self->deadline = now + SAMPLING_NS;
    self->ns[self->count++] = (double)(now - began);
}

/* The median for one operation, if each sample held `operations`, less the reading of the clock. At
 * least 1. */
static inline int64_t samples_median_ns(samples *self, int operations) {
    samples empty = {0};
    while (samples_want_more(&empty))
        samples_add(&empty, now_ns());
    double net = median(self->ns, self->count) - median(empty.ns, empty.count);
    return llround(fmax(1, net / operations));
}
