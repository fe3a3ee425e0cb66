/* The clock of epochs and calls. An epoch reads it four times and a call twice, which is much of
 * what recording costs. So where the kernel itself trusts the CPU's counter, that is read directly.
 */
#pragma once

#include "common/clock.h"

typedef struct counter_scale {
    uint64_t first_tick;
    int64_t ns_per_tick; /* times 2^32; 0 if the counter is not used */
} counter_scale;

extern counter_scale epoch_clock_scale;

/* They measure the counter's rate over MPI_Init, or over 10 ms if that is longer. */
void epoch_clock_begin_calibration(void);
void epoch_clock_end_calibration(void);

/* Above 0. Only differences mean anything. */
static inline int64_t epoch_clock_ns(void) {
#ifdef __x86_64__
    if (epoch_clock_scale.ns_per_tick > 0) {
        int64_t ticks = (int64_t)(__builtin_ia32_rdtsc() - epoch_clock_scale.first_tick);
        return (int64_t)((__int128)ticks * epoch_clock_scale.ns_per_tick >> 32);
    }
#endif
    return now_ns();
}
