#include "workload/passes.h"

#include "workload/steps.h"

/* In steps from the start of the round. */
typedef struct visit {
    int asks, leaves;
} visit;

/* Returns how late the rank asked. The entry is no part of the proof by numbers. */
static int64_t make_visit(worker *self, int lock, bool is_shared, visit times, int64_t step_ns,
                          int64_t hold_ns) {
    int64_t due = self->run->start + times.asks * step_ns;
    int64_t leaves = self->run->start + times.leaves * step_ns;
    rank_rest_until(self->host, due);
    stamp entry = new_entry(self, lock, is_shared, time_now(self));
    rank_acquire(self->host, &entry);
    enter(self, &entry);
    rank_rest_until(self->host, leaves > entry.enter + hold_ns ? leaves : entry.enter + hold_ns);
    entry.release = rank_release_at(self->host, &entry, time_now(self));
    timeline_add(&self->run->timeline, &entry);
    return entry.request - due;
}

/* Two ranks go for each of a philosopher's forks together. Otherwise all go for one lock, and then
 * for the next, which has another home. */
static int lock_for_turn(const worker *self, int turn) {
    if (workload_has(self->config, WORKLOAD_LOCK_PER_RANK))
        return (self->rank + (self->rank + turn) % 2) % self->config->ranks;
    return turn % self->config->resources;
}

int64_t run_overlap_round(worker *self, int round, int64_t step_ns, int64_t hold_ns) {
    for (int i = 0; i < PASS_ENTRIES; i++) {
        int turn = i / 2;
        make_visit(self, lock_for_turn(self, turn), false, (visit){0, 2 * turn + 2}, step_ns,
                   hold_ns);
    }
    return self->run->timeline.stamps[0].request - self->run->start;
}

/* The writer must wait for the readers that came first, and for those that came last. Then the
 * readers must wait for the writer. */
static const struct timetable {
    visit writer;
    visit readers[2]; /* the readers are dealt into two groups */
} timetables[MODE_PASS_TIMETABLES] = {
    {.writer = {2, PASS_STEPS}, .readers = {{0, PASS_STEPS}, {1, 3}}},
    {.writer = {2, PASS_STEPS}, .readers = {{0, 3}, {1, PASS_STEPS}}},
    {.writer = {0, 3}, .readers = {{1, 1}, {1, 1}}},
};

int64_t run_mode_round(worker *self, int round, int64_t step_ns, int64_t hold_ns) {
    const struct timetable *times = &timetables[round % MODE_PASS_TIMETABLES];
    int half = round / MODE_PASS_TIMETABLES;
    bool is_reader = self->rank != (half ? self->config->ranks - 1 : 0);
    return make_visit(self, half % self->config->resources, is_reader,
                      is_reader ? times->readers[self->rank % 2] : times->writer, step_ns, hold_ns);
}
