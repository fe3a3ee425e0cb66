/* Time stamps of critical sections, in bounded memory, and what only they can tell.
 *
 * A repetition is cut into slices, and a rank keeps the first stamps of each. From the first stamp
 * that any rank dropped to the end of that slice, the record has a gap. */
#pragma once

#include "measure/histogram.h"

#include <stdbool.h>
#include <stddef.h>

enum { TIMELINE_SLICES = 8, NO_LOCK = -1 };

typedef struct stamp {
    int64_t request, enter, release;
    int32_t rank;
    int32_t locks[2]; /* the second may be NO_LOCK */
    bool is_shared;
    uint64_t sequences[2]; /* where the locks give them */
} stamp;

static inline int lock_count(const stamp *entry) {
    return entry->locks[1] == NO_LOCK ? 1 : 2;
}

/* Field by field: a wide copy of what was just stored in parts stalls the processor. */
static inline void stamp_copy(stamp *to, const stamp *from) {
    to->request = from->request;
    to->enter = from->enter;
    to->release = from->release;
    to->rank = from->rank;
    to->is_shared = from->is_shared;
    for (int i = 0; i < 2; i++) {
        to->locks[i] = from->locks[i];
        to->sequences[i] = from->sequences[i];
    }
}

typedef struct timeline {
    stamp *stamps;
    size_t count, capacity;
    int64_t start, slice_ns;
    int64_t gap_from[TIMELINE_SLICES]; /* INT64_MAX: the slice is whole */
    int slice;                         /* which is being filled */
    int64_t slice_end;                 /* never, for the last */
    size_t slice_limit;                /* of `count` */
} timeline;

/* Keeps the stamps and their capacity, and forgets the rest. */
void timeline_restart(timeline *self, int64_t start, int64_t duration_ns);

void timeline_next_slice(timeline *self);

/* In the order of entry. */
static inline void timeline_add(timeline *self, const stamp *entry) {
    while (entry->enter >= self->slice_end)
        timeline_next_slice(self);
    if (self->count < self->slice_limit)
        stamp_copy(&self->stamps[self->count++], entry);
    else if (entry->enter < self->gap_from[self->slice])
        self->gap_from[self->slice] = entry->enter;
}

typedef struct timeline_rules {
    int ranks;
    int locks;
    int holders;            /* above 1 only with a single lock */
    int64_t clock_error_ns; /* smaller overlaps and overtakings do not count */
    bool readers_overlap;   /* otherwise a read is an entry like any other */
    bool is_numbered;       /* the stamps have sequence numbers */
    bool are_calls;         /* a stamp is one instant of a call, and shows only stale reads */
} timeline_rules;

typedef struct timeline_findings {
    histogram handoff, takeover;
    uint64_t successions, owner_changes; /* pairs of consecutive entries outside the gaps */
    uint64_t overlaps;                   /* entries that found their lock full */
    uint64_t stale_reads; /* whose number leaves out a writer that had entered before */
    int64_t max_bypass;   /* -1 with several locks or calls; a lower bound if there are gaps */
    int max_concurrent;   /* 0 if no section was longer than the clock error */
} timeline_findings;

/* Takes all ranks' stamps on one clock, and sorts them. */
void timeline_analyse(timeline *merged, const timeline_rules *rules, timeline_findings *found);
