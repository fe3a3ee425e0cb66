/* Translates one node's clock to rank 0's, from an offset measured before and after a repetition.
 */
#pragma once

#include <math.h>
#include <stdint.h>

typedef struct clock_sample {
    int64_t local;  /* when it was taken */
    int64_t offset; /* rank 0's time minus local time */
    int64_t error;  /* the true offset is no further away */
} clock_sample;

/* One exchange: rank 0 read `remote` at some moment between `sent` and `answered`. */
static inline clock_sample clock_sample_of(int64_t sent, int64_t remote, int64_t answered) {
    int64_t half = (answered - sent + 1) / 2;
    return (clock_sample){sent + half, remote - sent - half, half};
}

typedef struct clock_model {
    clock_sample before, after;
} clock_model;

/* Between the samples, and for a steady drift, it errs by no more than the worse of them. */
static inline int64_t clock_to_common(const clock_model *self, int64_t local) {
    int64_t span = self->after.local - self->before.local;
    double drift = span > 0 ? (double)(self->after.offset - self->before.offset) / (double)span : 0;
    return local + self->before.offset + llround(drift * (double)(local - self->before.local));
}
