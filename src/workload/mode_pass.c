#include "workload/mode_pass.h"

#include "workload/steps.h"

/* In steps from the start of the round. */
typedef struct visit {
    int asks, leaves;
} visit;

typedef struct timetable {
    visit writer;
    visit readers[2]; /* the readers are dealt into two groups */
} timetable;

/* The writer must wait for the readers that came first, and for those that came last. Then the
 * readers must wait for the writer. */
static const timetable timetables[MODE_PASS_TIMETABLES] = {
    {.writer = {2, MODE_PASS_STEPS}, .readers = {{0, MODE_PASS_STEPS}, {1, 3}}},
    {.writer = {2, MODE_PASS_STEPS}, .readers = {{0, 3}, {1, MODE_PASS_STEPS}}},
    {.writer = {0, 3}, .readers = {{1, 1}, {1, 1}}},
};

int64_t mode_pass_run(worker *self, int round, int64_t step_ns, int64_t hold_ns) {
    workload_run *run = self->run;
    const workload_host *host = run->host;
    const timetable *times = &timetables[round % MODE_PASS_TIMETABLES];
    int half = round / MODE_PASS_TIMETABLES;
    int writer = half ? run->config->ranks - 1 : 0;
    stamp entry = {.rank = self->rank,
                   .locks = {half % run->config->resources, NO_LOCK},
                   .is_shared = self->rank != writer};
    visit own = entry.is_shared ? times->readers[self->rank % 2] : times->writer;

    int64_t due = run->start + own.asks * step_ns;
    host->rest_until(self->context, due);
    entry.request = time_now(self);
    enter_uncounted(self, &entry);
    int64_t leaves = run->start + own.leaves * step_ns;
    host->rest_until(self->context,
                     leaves > entry.enter + hold_ns ? leaves : entry.enter + hold_ns);
    entry.release = host->release_at(self->context, entry.locks, time_now(self));
    timeline_add(&run->timeline, &entry);
    return entry.request - due;
}
