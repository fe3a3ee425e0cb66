/* Durations in constant memory, to within 0.4%. Histograms merge by adding their counts. */
#pragma once

#include <stdint.h>

#define HISTOGRAM_BUCKETS_AT(step_bits) ((HISTOGRAM_TOP_BIT - (step_bits) + 1) << (step_bits))

enum {
    HISTOGRAM_STEP_BITS = 7, /* 128 buckets for each doubling */
    HISTOGRAM_TOP_BIT = 48,  /* 78 hours */
    HISTOGRAM_BUCKETS = HISTOGRAM_BUCKETS_AT(HISTOGRAM_STEP_BITS),
};

typedef struct histogram {
    uint64_t counts[HISTOGRAM_BUCKETS];
} histogram;

/* A negative duration, which clock error can make, counts as 0. */
static inline uint64_t histogram_bucket_of(int64_t ns, int step_bits) {
    const int64_t top = (INT64_C(1) << HISTOGRAM_TOP_BIT) - 1;
    uint64_t value = (uint64_t)(ns < 0 ? 0 : ns > top ? top : ns);
    int shift = 63 - __builtin_clzll(value | 1 << step_bits) - step_bits;
    return ((uint64_t)shift << step_bits) + (value >> shift);
}

static inline uint64_t histogram_middle_of(int bucket, int step_bits) {
    int shift = bucket >> step_bits ? (bucket >> step_bits) - 1 : 0;
    uint64_t low = (uint64_t)(bucket - (shift << step_bits)) << shift;
    return low + ((UINT64_C(1) << shift) >> 1);
}

static inline void histogram_add(histogram *self, int64_t ns, uint64_t times) {
    self->counts[histogram_bucket_of(ns, HISTOGRAM_STEP_BITS)] += times;
}

uint64_t histogram_total(const histogram *self);

/* The smallest value that `fraction` of the samples do not exceed; NAN without samples. */
double histogram_quantile(const histogram *self, double fraction);

/* Adds the `missed` arrivals that were due in the last `overdue_ns` of a run and never started,
 * each with the time that it had waited by the end. */
void histogram_add_backlog(histogram *self, int64_t overdue_ns, uint64_t missed);
