#include "measure/histogram.h"

#include <math.h>

uint64_t histogram_total(const histogram *self) {
    uint64_t total = 0;
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
        total += self->counts[i];
    return total;
}

double histogram_quantile(const histogram *self, double fraction) {
    double needed = fmax(1, ceil(fraction * (double)histogram_total(self)));
    uint64_t seen = 0;
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += self->counts[i];
        if ((double)seen >= needed)
            return (double)histogram_middle_of(i, HISTOGRAM_STEP_BITS);
    }
    return NAN;
}

void histogram_add_backlog(histogram *self, int64_t overdue_ns, uint64_t missed) {
    uint64_t steps = missed < 4096 ? missed : 4096;
    for (uint64_t i = 0; i < steps; i++)
        histogram_add(self, overdue_ns / (int64_t)steps * (int64_t)(steps - i),
                      missed / steps + (i < missed % steps));
}
