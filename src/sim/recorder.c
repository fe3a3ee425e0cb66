#include "sim/recorder.h"

#include <string.h>
#include <sys/mman.h>

struct recorder {
    size_t bytes, capacity, count;
    int ranks;
    int64_t origin, latest;
    trace_event events[]; /* then, for each rank, its unfinished wait or hold, or NULL */
};

static trace_event **unfinished(recorder *self) {
    return (trace_event **)&self->events[self->capacity];
}

recorder *recorder_create(int64_t most_events, int ranks) {
    size_t bytes = sizeof(recorder) + (size_t)most_events * sizeof(trace_event) +
                   (size_t)ranks * sizeof(trace_event *);
    recorder *self = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    self = or_exit(self == MAP_FAILED ? NULL : self);
    *self = (recorder){.bytes = bytes, .capacity = (size_t)most_events, .ranks = ranks};
    return self;
}

void recorder_destroy(recorder *self) {
    munmap(self, self->bytes);
}

void recorder_restart(recorder *self, int64_t now) {
    if (!self)
        return;
    self->count = 0;
    self->origin = self->latest = now;
    memset(unfinished(self), 0, (size_t)self->ranks * sizeof(trace_event *));
}

static trace_event *add(recorder *self, trace_event event) {
    if (self->count == self->capacity)
        return NULL;
    self->latest = event.begin;
    self->events[self->count] = event;
    return &self->events[self->count++];
}

void recorder_end(recorder *self, int rank, int64_t now) {
    if (!self || !unfinished(self)[rank])
        return;
    if (self->count < self->capacity) /* the trace ends for all ranks at once */
        self->latest = now;
    unfinished(self)[rank]->end = self->latest;
    unfinished(self)[rank] = NULL;
}

void recorder_begin(recorder *self, trace_event begun) {
    if (!self)
        return;
    recorder_end(self, begun.rank, begun.begin);
    unfinished(self)[begun.rank] = add(self, begun);
}

bool recorder_has_room(const recorder *self) {
    return self && self->count < self->capacity;
}

void recorder_message(recorder *self, trace_event event, const char *name,
                      const description *payload) {
    if (!self || (payload->is_bookkeeping && event.rank == event.peer))
        return;
    text_append(event.name, sizeof event.name, "%s", name);
    int room = (int)(sizeof event.payload - sizeof "...");
    text_append(event.payload, sizeof event.payload, "%.*s%s", room, payload->text,
                (int)strlen(payload->text) > room ? "..." : "");
    add(self, event);
}

const trace_event *recorder_events(const recorder *self, size_t *count) {
    *count = self->count;
    return self->events;
}

bool recorder_write(recorder *self, output_file *file, const row *described, problem *why) {
    for (int rank = 0; rank < self->ranks; rank++)
        recorder_end(self, rank, self->latest);
    return trace_write(file, self->events, self->count, self->origin, INT64_MAX, described, why);
}
