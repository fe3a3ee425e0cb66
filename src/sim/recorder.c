#include "sim/recorder.h"

#include "engine/layers/layout.h"

#include <string.h>
#include <sys/mman.h>

static struct recording {
    size_t count;
    int64_t latest;
    trace_event events[];
} * shared;

static size_t capacity;
static int64_t origin;
static trace_event *unfinished[MAX_RANKS];

void recorder_open(int64_t most_events) {
    if (shared)
        munmap(shared, sizeof *shared + capacity * sizeof(trace_event));
    capacity = (size_t)most_events;
    void *memory = mmap(NULL, sizeof *shared + capacity * sizeof(trace_event),
                        PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    shared = or_exit(memory == MAP_FAILED ? NULL : memory);
}

/* The trace ends for all ranks at once. */
const trace_event *recorder_events(size_t *count) {
    for (size_t i = 0; i < shared->count; i++)
        if (shared->events[i].end == NEVER)
            shared->events[i].end = shared->latest;
    *count = shared->count;
    return shared->events;
}

void recorder_restart(void) {
    *shared = (struct recording){0};
    origin = simulated_ns();
    for (int rank = 0; rank < world.config->ranks; rank++)
        unfinished[rank] = NULL;
}

static trace_event *add(trace_event event) {
    event.begin = shared->latest = simulated_ns() - origin;
    shared->events[shared->count] = event;
    return &shared->events[shared->count++];
}

void recorder_end(int rank) {
    if (unfinished[rank] && shared->count < capacity)
        unfinished[rank]->end = shared->latest = simulated_ns() - origin;
    unfinished[rank] = NULL;
}

void recorder_begin(trace_kind kind, const stamp *entry) {
    recorder_end(entry->rank);
    if (shared->count < capacity)
        unfinished[entry->rank] =
            add((trace_event){0, NEVER, kind, entry->rank, entry->locks[0], entry->is_shared});
}

void recorder_message(trace_kind kind, const packet *about, const void *payload) {
    if (shared->count == capacity)
        return;
    bool is_send = kind == TRACE_SEND;
    trace_event event = {.kind = kind,
                         .rank = is_send ? about->from : about->to,
                         .lock = about->lock,
                         .peer = is_send ? about->to : about->from,
                         .serial = about->serial};
    const engine *own = world.ranks[event.rank].engine;
    bool is_loopback = about->from == about->to;
    message content = {is_loopback ? own->runner.env.rank : about->from, about->type, payload,
                       about->size};
    description words = is_loopback ? runner_describe_payload(&own->runner, &content)
                                    : engine_describe_payload(own, &content, about->word);
    if (is_loopback && words.is_bookkeeping)
        return;
    text_append(event.name, sizeof event.name, "%s", own->layout->message_names[about->type]);
    int room = (int)(sizeof event.payload - sizeof "...");
    text_append(event.payload, sizeof event.payload, "%.*s%s", room, words.text,
                (int)strlen(words.text) > room ? "..." : "");
    add(event);
}
