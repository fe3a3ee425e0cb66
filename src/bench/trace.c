#include "bench/repetition.h"
#include "common/clock.h"
#include "measure/chrome_trace.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static struct {
    size_t count, capacity; /* half is for messages, and half for waits and holds */
    trace_event *events;
} trace;

static void observe(void *unused, const dmutex_message *seen, int is_send) {
    if (trace.count == trace.capacity / 2)
        return;
    int64_t now = now_ns();
    trace_event *event = &trace.events[trace.count++];
    *event = (trace_event){now, now, is_send ? TRACE_SEND : TRACE_RECEIVE, world.rank, seen->lock};
    event->peer = seen->peer;
    event->serial = seen->serial;
    strncpy(event->name, seen->type, sizeof event->name - 1);
}

void trace_begin(repetition *traced) {
    trace.capacity = (size_t)MAX(settings.plan.trace_events / world.ranks, 4);
    trace.events = or_exit(calloc(trace.capacity, sizeof *trace.events));
    if (traced->host.set)
        dmutex_set_observe(traced->host.set, observe, NULL);
    row_add_note(&traced->row, "traced, which slows it");
}

void trace_stop(repetition *traced) {
    if (traced->host.set)
        must(dmutex_set_observe(traced->host.set, NULL, NULL));
}

/* Returns the time up to which this rank's record is whole. */
static int64_t add_sections(const timeline *own) {
    int64_t whole_until =
        trace.count == trace.capacity / 2 ? trace.events[trace.count - 1].begin : INT64_MAX;
    for (int i = 0; i < TIMELINE_SLICES; i++)
        whole_until = MIN(whole_until, own->gap_from[i]);
    for (size_t i = 0; i < own->count; i++) {
        const stamp *entry = &own->stamps[i];
        if (trace.count + 2 > trace.capacity)
            return MIN(whole_until, entry->request);
        trace.events[trace.count++] =
            (trace_event){entry->request, entry->enter,    TRACE_WAIT,
                          world.rank,     entry->locks[0], entry->is_shared};
        trace.events[trace.count++] =
            (trace_event){entry->enter, entry->release,  TRACE_HOLD,
                          world.rank,   entry->locks[0], entry->is_shared};
    }
    return whole_until;
}

void trace_finish(repetition *traced) {
    const timeline *own = &traced->run.timeline;
    int64_t first = own->start;
    for (size_t i = 0; i < trace.count; i++) {
        trace_event *event = &trace.events[i];
        event->begin = event->end = clock_to_common(&traced->clock, event->begin);
        first = MIN(first, event->begin);
    }
    first = ranks_min(first);
    int64_t until = ranks_min(add_sections(own));
    size_t count;
    trace_event *all = ranks_gather(trace.events, trace.count, sizeof *all, &count);
    if (all)
        trace_write(all, count, first, until, &traced->row);
    free(all);
    free(trace.events);
}
