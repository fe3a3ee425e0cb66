#include "bench/trace.h"

#include "common/clock.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef enum event_kind { EVENT_WAIT, EVENT_HOLD, EVENT_SEND, EVENT_RECEIVE } event_kind;

typedef struct trace_event {
    int64_t begin, end;
    event_kind kind;
    int rank, peer, lock;
    uint32_t serial;
    char name[28];
} trace_event;

/* Half of a rank's share is for messages, and half for waits and holds. */
static void observe(void *context, const dmutex_message *seen, int is_send) {
    trace *self = context;
    if (self->count == self->capacity / 2)
        return;
    int64_t now = now_ns();
    trace_event *event = &self->events[self->count++];
    *event = (trace_event){now,         now,        is_send ? EVENT_SEND : EVENT_RECEIVE,
                           self->rank,  seen->peer, seen->lock,
                           seen->serial};
    strncpy(event->name, seen->type, sizeof event->name - 1);
}

void trace_begin(trace *self, const rank_group *everyone, int64_t limit, dmutex_set *set) {
    size_t share = (size_t)(limit / everyone->ranks);
    *self = (trace){.capacity = share < 4 ? 4 : share, .rank = everyone->rank};
    self->events = or_exit(calloc(self->capacity, sizeof *self->events));
    if (set)
        dmutex_set_observe(set, observe, self);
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
        trace_event wait = {entry->request,          entry->enter,  EVENT_WAIT, self->rank,
                            .lock = entry->locks[0], .name = "wait"};
        trace_event hold = {entry->enter, entry->release,          EVENT_HOLD,
                            self->rank,   .lock = entry->locks[0], .name = "critical section"};
        self->events[self->count++] = wait;
        self->events[self->count++] = hold;
    }
    return whole_until;
}

static void print_string(FILE *out, const char *text) {
    fputc('"', out);
    for (; *text; text++)
        fprintf(out, strchr("\"\\", *text) || (unsigned char)*text < ' ' ? "\\u%04x" : "%c", *text);
    fputc('"', out);
}

static void print_event(FILE *out, const trace_event *event, int64_t origin) {
    static const char *const categories[] = {"wait", "hold", "send", "receive"};
    bool is_message = event->kind >= EVENT_SEND;
    bool is_send = event->kind == EVENT_SEND;
    double at = (double)(event->begin - origin) / NS_PER_US;
    int64_t id = (int64_t)(is_send ? event->rank : event->peer) << 24 | event->serial;
    fputs(",\n{\"name\":", out);
    print_string(out, event->name);
    fprintf(out,
            ",\"cat\":\"%s\",\"ph\":\"X\",\"pid\":%d,\"tid\":%d,\"ts\":%.3f,\"dur\":%.3f,"
            "\"args\":{\"lock\":%d",
            categories[event->kind], event->rank, is_message, at,
            is_message ? 0.005 : (double)(event->end - event->begin) / NS_PER_US, event->lock);
    if (is_message)
        fprintf(out,
                ",\"peer\":%d,\"id\":%" PRId64 "}},\n{\"name\":\"message\",\"cat\":\"flow\","
                "\"ph\":%s,\"id\":%" PRId64 ",\"pid\":%d,\"tid\":1,\"ts\":%.3f}",
                event->peer, id, is_send ? "\"s\"" : "\"f\",\"bp\":\"e\"", id, event->rank, at);
    else
        fputs("}}", out);
}

static char *render(const trace_event *events, size_t count, int ranks, int64_t from, int64_t until,
                    const row *described) {
    char *text = NULL;
    size_t size;
    FILE *out = or_exit(open_memstream(&text, &size));
    fprintf(out,
            "{\"displayTimeUnit\":\"ns\",\"otherData\":{\"dmutex\":\"1\",\"algorithm\":\"%s\","
            "\"workload\":\"%s\",\"ranks\":%d,\"oversubscribed\":%s},\n\"traceEvents\":[",
            row_get(described, COL_algorithm), row_get(described, COL_workload), ranks,
            row_get(described, COL_oversubscribed));
    for (int rank = 0; rank < ranks; rank++) {
        fprintf(out,
                "%s\n{\"name\":\"process_name\",\"ph\":\"M\",\"pid\":%d,"
                "\"args\":{\"name\":\"rank %d\"}}",
                rank ? "," : "", rank, rank);
        for (int track = 0; track < 2; track++)
            fprintf(out,
                    ",\n{\"name\":\"thread_name\",\"ph\":\"M\",\"pid\":%d,\"tid\":%d,"
                    "\"args\":{\"name\":\"%s\"}}",
                    rank, track, track ? "messages" : "lock");
    }
    for (size_t i = 0; i < count; i++)
        if (events[i].begin <= until)
            print_event(out, &events[i], from);
    fputs("\n]}\n", out);
    fclose(out);
    return or_exit(text);
}

bool trace_finish(trace *self, const rank_group *everyone, const timeline *own,
                  const clock_model *clock, const row *described, output_file *file, problem *why) {
    int64_t first = own->start;
    for (size_t i = 0; i < self->count; i++) {
        trace_event *event = &self->events[i];
        event->begin = event->end = clock_to_common(clock, event->begin);
        first = event->begin < first ? event->begin : first;
    }
    first = ranks_min(everyone, first);
    int64_t until = ranks_min(everyone, add_sections(self, own));
    size_t count;
    trace_event *all = ranks_gather(everyone, self->events, self->count, sizeof *all, &count);
    free(self->events);
    if (!all)
        return true;
    char *text = render(all, count, everyone->ranks, first, until, described);
    bool ok = output_file_begin(file, text, why);
    free(text);
    free(all);
    return ok;
}
