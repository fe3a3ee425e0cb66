/* The timed phase of a repetition with --kill: `loop`, during which one rank dies and the others
 * recover. A launch has one such repetition, and ends with it. */
#include "bench/repetition.h"
#include "common/clock.h"
#include "workload/steps.h"

#include <stdlib.h>
#include <string.h>

/* Short sections seldom overlap even without a lock, so a survivor's first ones are long. */
enum { LONG_ENTRIES = 4 };
#define LONG_HOLD_NS (500 * NS_PER_US)

/* Time for the waiter's request to reach its place. */
#define SETTLE_NS (500 * NS_PER_US)

/* Clocks cannot be synchronised again without rank 0, so they are allowed to drift by this much. */
#define MOST_DRIFT 200e-6

typedef struct participant {
    repetition *of;
    mpi_host *host;
    worker *user;
    estate *estate;
    kill_order order;
    crash_record record;
    crash_epoch *epoch;
    timeline stamps; /* of this epoch */
} participant;

static int64_t clock_error(const repetition *self) {
    bool drifts = self->driver->machine.placement.nodes > 1;
    return self->clock.error_ns +
           llround(drifts * MOST_DRIFT * (double)(now_ns() - self->clock.after.local));
}

/* Its stamps follow those of the epoch before. Each has half of the room, less the one stamp that
 * is never dropped. */
static void begin_epoch(participant *self, crash_epoch *epoch, int64_t duration_ns) {
    self->epoch = epoch;
    self->stamps.stamps += self->stamps.count;
    self->stamps.capacity = self->of->run.timeline.capacity / 2 - 1;
    timeline_restart(&self->stamps, now_ns(), duration_ns);
}

static void count_grant(participant *self, stamp *entry) {
    crash_epoch *epoch = self->epoch;
    enter(self->user, entry);
    if (!epoch->entries++ || entry->sequences[0] < epoch->lowest)
        epoch->lowest = entry->sequences[0];
    if (entry->sequences[0] > epoch->highest)
        epoch->highest = entry->sequences[0];
    epoch->writes += !entry->is_shared;
    epoch->hash_sum += sequence_hash(0, entry->sequences[0], !entry->is_shared);
}

static int take(participant *self, stamp *entry, bool is_shared) {
    *entry = new_entry(self->user, 0, is_shared, now_ns());
    int code = mpi_host_acquire(self->host, entry);
    if (!code)
        count_grant(self, entry);
    return code;
}

/* Returns the library's refusal, if it ends that way. */
static int loop_until(participant *self, int64_t end) {
    for (stamp entry; now_ns() < end; think(self->user, now_ns())) {
        int code = take(self, &entry, draws_read(self->user));
        if (code)
            return code;
        entry.release = rank_release_at(self->host, &entry, now_ns() + self->of->config->hold_ns);
        timeline_add(&self->stamps, &entry);
    }
    return DMUTEX_SUCCESS;
}

static void keep_stamp(participant *self, const stamp *entry) {
    self->stamps.stamps[self->stamps.count++] = *entry;
}

static void bequeath(participant *self) {
    timeline *both = &self->of->run.timeline;
    both->count = (size_t)(self->stamps.stamps - both->stamps) + self->stamps.count;
    clock_translate(&self->of->clock, both);
    estate_bequeath(self->estate, &self->record, both);
}

/* ---- The victim ---- */

/* True if it was granted, as it is by a lock that does not exclude. */
static bool ask_behind_heir(participant *self, stamp *entry) {
    dmutex_request *request;
    int acquired = 0;
    estate_send_cue(self->estate, self->order.heir, 0);
    estate_await_cue(self->estate, self->order.heir, &self->host->poller);
    *entry = new_entry(self->user, 0, false, now_ns());
    must(self->host, dmutex_iacquire(self->host->locks[0], &request));
    for (int64_t end = now_ns() + SETTLE_NS; !acquired && now_ns() < end; sched_yield())
        must(self->host, dmutex_test(&request, &acquired));
    self->host->waited_until = now_ns();
    if (acquired)
        count_grant(self, entry);
    return acquired;
}

static void end_life(void *victim) {
    participant *self = victim;
    bequeath(self);
    estate_die(self->estate, self->of->clock.after.offset);
}

static void die(participant *self) {
    for (int rank = 0; rank < self->of->world->ranks; rank++)
        if (rank != self->order.victim)
            estate_await_cue(self->estate, rank, &self->host->poller);
    kill_role role = self->order.role;
    stamp last;
    if (role == KILL_HOLDER || role == KILL_READER)
        must(self->host, take(self, &last, role == KILL_READER));
    else if (role == KILL_WAITER && ask_behind_heir(self, &last))
        role = KILL_HOLDER;
    self->record.died_as = role;
    if (role == KILL_HOLDER || role == KILL_READER)
        keep_stamp(self, &last);
    /* Open MPI may not outlive a process that dies while one of its threads is inside MPI. */
    if (self->of->choice.has_thread)
        must(self->host, dmutex_on_progress_thread(end_life, self));
    end_life(self);
}

/* ---- The survivors ---- */

static void recover(participant *self, int refusal) {
    self->record.ended_at = clock_to_common(&self->of->clock, now_ns());
    must(self->host, refusal == DMUTEX_ERR_PEER_FAILED ? DMUTEX_SUCCESS : refusal);
    must(self->host, dmutex_set_recover(self->host->set));
}

/* So the victim is sure to be waiting when it dies. It must first have ended its last ordinary
 * entry, which would otherwise wait for ever. */
static void hold_through_recovery(participant *self) {
    stamp entry;
    estate_await_cue(self->estate, self->order.victim, &self->host->poller);
    must(self->host, take(self, &entry, false));
    estate_send_cue(self->estate, self->order.victim, 0);
    int refusal;
    while (!(refusal = dmutex_progress(self->host->locks[0])))
        sched_yield();
    recover(self, refusal);
    entry.release = rank_release_at(self->host, &entry, now_ns());
    keep_stamp(self, &entry);
}

/* With reads, the modes take turns, so that writers are put to the test however rare they are. */
static void reenter(participant *self) {
    bool reads = draws_read(self->user);
    for (int i = 0; i < LONG_ENTRIES; i++, reads = has_reads(self->of->config) && !reads) {
        stamp entry;
        must(self->host, take(self, &entry, reads));
        if (i == 0) {
            int died;
            must(self->host, dmutex_owner_died(self->host->locks[0], &died));
            self->record.was_told = died;
            self->record.reentered_at = clock_to_common(&self->of->clock, entry.enter);
        }
        rank_rest_until(self->host, now_ns() + LONG_HOLD_NS + 4 * clock_error(self->of));
        entry.release = rank_release_at(self->host, &entry, now_ns());
        timeline_add(&self->stamps, &entry);
    }
}

void crash_prepare(repetition *self) {
    driver *bench = self->driver;
    row_set_integer(&self->row, COL_killed_rank, bench->kill.victim);
    for (int at = 0; bench->kill.heir && at < FIXED_COLUMNS; at++) {
        const char *own = row_get(&self->row, at);
        size_t size = strlen(own) + 1;
        ranks_broadcast(&bench->world, &size, sizeof size);
        char *cell = or_exit(bench->world.rank ? malloc(size) : strdup(own));
        ranks_broadcast(&bench->world, cell, size);
        row_set(&self->row, at, cell);
        free(cell);
    }
    bench->estate = estate_open(&bench->world, bench->kill, bench->stamps.capacity);
}

void crash_run(repetition *of) {
    workload_run *run = &of->run;
    participant self = {of, &of->host, &of->worker, of->driver->estate, of->driver->kill};
    int rank = of->world->rank;
    int64_t before_ns = llround(self.order.moment * (double)(run->end - run->start));
    int64_t after_ns = run->end - run->start - before_ns;
    cpu_time started = cpu_time_read();
    /* The chain of numbers began with the warm-up. */
    self.record.before = (crash_epoch){.writes = run->writes_by_lock[0], .hash_sum = run->hash_sum};
    self.stamps.stamps = run->timeline.stamps;
    begin_epoch(&self, &self.record.before, before_ns);

    /* A death must not catch a survivor in one of the driver's collectives, whose errors are fatal.
     * Each says that it has left the last, and the victim waits for them all. */
    if (rank != self.order.victim)
        estate_send_cue(self.estate, self.order.victim, 0);
    run->end = run->start + before_ns;
    int refusal = loop_until(&self, run->end);
    of->application.time = cpu_time_since(&started);
    self.record.time = own_rank_time(of);
    run->end += after_ns;
    if (rank == self.order.victim)
        die(&self);
    if (rank == self.order.heir && self.order.role == KILL_WAITER)
        hold_through_recovery(&self);
    else
        recover(&self, refusal ? refusal : loop_until(&self, INT64_MAX));

    run->end = now_ns() + after_ns;
    begin_epoch(&self, &self.record.after, after_ns);
    reenter(&self);
    must(self.host, loop_until(&self, run->end));
    must(self.host, dmutex_set_drain(self.host->set));
    bequeath(&self);
    if (rank != self.order.heir)
        return;
    const crash_record *records = estate_gather(self.estate, &self.stamps);
    of->clock.error_ns = clock_error(of);
    crash_evaluate(of, records, &self.stamps);
}
