#include "measure/histogram.h"

#include <math.h>

uint64_t histogram_total(const histogram *self) {
    uint64_t total = 0;
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
        total += self->counts[i];
    return total;
}

static double middle_of(int bucket) {
    int shift = bucket >> HISTOGRAM_STEP_BITS ? (bucket >> HISTOGRAM_STEP_BITS) - 1 : 0;
    uint64_t low = (uint64_t)(bucket - (shift << HISTOGRAM_STEP_BITS)) << shift;
    return (double)(low + ((UINT64_C(1) << shift) >> 1));
}

double histogram_quantile(const histogram *self, double fraction) {
    double needed = fmax(1, ceil(fraction * (double)histogram_total(self)));
    uint64_t seen = 0;
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += self->counts[i];
        if ((double)seen >= needed)
            return middle_of(i);
    }
    return NAN;
}

void histogram_add_backlog(histogram *self, int64_t overdue_ns, uint64_t missed) {
    uint64_t steps = missed < 4096 ? missed : 4096;
    for (uint64_t i = 0; i < steps; i++)
        histogram_add(self, overdue_ns / (int64_t)steps * (int64_t)(steps - i),
                      missed / steps + (i < missed % steps));
}
