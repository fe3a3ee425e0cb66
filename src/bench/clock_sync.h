/* Translates one node's clock to rank 0's, from its offset before and after a phase. */
#pragma once

#include "measure/timeline.h"

#include <math.h>

typedef struct clock_sample {
    int64_t local;  /* when it was taken */
    int64_t offset; /* rank 0's time minus local time; exactly 0 on rank 0's node */
    int64_t error;  /* the true offset is no further away */
} clock_sample;

/* One exchange: rank 0 read `remote` at some moment between `sent` and `answered`. */
static inline clock_sample clock_sample_of(int64_t sent, int64_t remote, int64_t answered) {
    int64_t half = (answered - sent + 1) / 2;
    return (clock_sample){sent + half, remote - sent - half, half};
}

/* Starts zeroed. */
typedef struct clock_model {
    clock_sample before, after; /* the last two, or twice the first */
    int64_t error_ns;           /* of a difference between any two ranks' translated times */
} clock_model;

/* Between the samples, and for a steady drift, it errs by no more than the worse of them. */
static inline int64_t clock_to_common(const clock_model *self, int64_t local) {
    int64_t span = self->after.local - self->before.local;
    double drift = span > 0 ? (double)(self->after.offset - self->before.offset) / (double)span : 0;
    return local + self->before.offset + llround(drift * (double)(local - self->before.local));
}

/* Collective: takes another sample. */
void clock_synchronise(clock_model *self);

void clock_translate(const clock_model *self, timeline *own);
