/* Durations in constant memory, to within 0.4%. Histograms merge by adding their counts. */
#pragma once

#include <stdint.h>

enum {
    HISTOGRAM_STEP_BITS = 7, /* 128 buckets for each doubling */
    HISTOGRAM_TOP_BIT = 48,  /* 78 hours */
    HISTOGRAM_BUCKETS = (HISTOGRAM_TOP_BIT - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS,
};

typedef struct histogram {
    uint64_t counts[HISTOGRAM_BUCKETS];
} histogram;

/* A negative duration, which clock error can make, counts as 0. */
static inline void histogram_add(histogram *self, int64_t ns, uint64_t times) {
    const int64_t top = (INT64_C(1) << HISTOGRAM_TOP_BIT) - 1;
    uint64_t value = (uint64_t)(ns < 0 ? 0 : ns > top ? top : ns);
    int shift = 63 - __builtin_clzll(value | 1 << HISTOGRAM_STEP_BITS) - HISTOGRAM_STEP_BITS;
    self->counts[((uint64_t)shift << HISTOGRAM_STEP_BITS) + (value >> shift)] += times;
}

uint64_t histogram_total(const histogram *self);

/* The smallest value that `fraction` of the samples do not exceed; NAN without samples. */
double histogram_quantile(const histogram *self, double fraction);

/* Adds the `missed` arrivals that were due in the last `overdue_ns` of a run and never started,
 * each with the time that it had waited by the end. */
void histogram_add_backlog(histogram *self, int64_t overdue_ns, uint64_t missed);
