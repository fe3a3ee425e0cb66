#include "bench/repetition.h"
#include "common/clock.h"

#include <stdlib.h>
#include <string.h>

typedef struct trace {
    size_t count, capacity; /* half is for messages, and half for waits and holds */
    int rank;
    trace_event events[];
} trace;

static void observe(void *context, const dmutex_message *seen, int is_send) {
    trace *self = context;
    if (self->count == self->capacity / 2)
        return;
    int64_t now = now_ns();
    trace_event *event = &self->events[self->count++];
    *event = (trace_event){now, now, is_send ? TRACE_SEND : TRACE_RECEIVE, self->rank, seen->lock};
    event->peer = seen->peer;
    event->serial = seen->serial;
    strncpy(event->name, seen->type, sizeof event->name - 1);
}

trace *trace_begin(repetition *traced) {
    size_t share = (size_t)(traced->driver->settings->trace.most_events / traced->world->ranks);
    size_t capacity = share < 4 ? 4 : share;
    trace *self = or_exit(calloc(1, sizeof *self + capacity * sizeof *self->events));
    *self = (trace){.capacity = capacity, .rank = traced->world->rank};
    if (traced->host.set)
        dmutex_set_observe(traced->host.set, observe, self);
    row_add_note(&traced->row, "traced, which slows it");
    return self;
}

void trace_stop(repetition *traced) {
    if (traced->host.set)
        must(&traced->host, dmutex_set_observe(traced->host.set, NULL, NULL));
}

/* Returns the time up to which this rank's record is whole. */
static int64_t add_sections(trace *self, const timeline *own) {
    int64_t whole_until =
        self->count == self->capacity / 2 ? self->events[self->count - 1].begin : INT64_MAX;
    for (int i = 0; i < TIMELINE_SLICES; i++)
        whole_until = own->gap_from[i] < whole_until ? own->gap_from[i] : whole_until;
    for (size_t i = 0; i < own->count; i++) {
        const stamp *entry = &own->stamps[i];
        if (self->count + 2 > self->capacity)
            return entry->request < whole_until ? entry->request : whole_until;
        self->events[self->count++] =
            (trace_event){entry->request, entry->enter,    TRACE_WAIT,
                          self->rank,     entry->locks[0], entry->is_shared};
        self->events[self->count++] =
            (trace_event){entry->enter, entry->release,  TRACE_HOLD,
                          self->rank,   entry->locks[0], entry->is_shared};
    }
    return whole_until;
}

void trace_finish(trace *self, repetition *traced) {
    const rank_group *everyone = traced->world;
    const timeline *own = &traced->run.timeline;
    int64_t first = own->start;
    for (size_t i = 0; i < self->count; i++) {
        trace_event *event = &self->events[i];
        event->begin = event->end = clock_to_common(&traced->clock, event->begin);
        first = event->begin < first ? event->begin : first;
    }
    first = ranks_min(everyone, first);
    int64_t until = ranks_min(everyone, add_sections(self, own));
    size_t count;
    trace_event *all = ranks_gather(everyone, self->events, self->count, sizeof *all, &count);
    if (all)
        trace_write(all, count, first, until, &traced->row);
    free(all);
    free(self);
}
