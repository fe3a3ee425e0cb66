#include "bench/crash_run.h"

#include "bench/obtained.h"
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
    estate *records;
    dmutex *lock;
    testament own;
    crash_epoch *epoch;
    timeline stamps; /* of this epoch, on the common clock */
    cpu_time started;
} participant;

static int64_t on_common_clock(const participant *self, int64_t local) {
    return local + self->of->clock.before.offset;
}

static int64_t clock_error(const repetition *self) {
    bool drifts = self->driver->machine.placement.nodes > 1;
    return self->clock_error_ns +
           llround(drifts * MOST_DRIFT * (double)(now_ns() - self->clock.before.local));
}

static void begin_epoch(participant *self, crash_epoch *epoch, stamp *room, int64_t duration_ns) {
    self->epoch = epoch;
    /* Half of the room for each, less the one stamp that is never dropped. */
    self->stamps = (timeline){room, .capacity = self->of->run.timeline.capacity / 2 - 1};
    timeline_restart(&self->stamps, on_common_clock(self, now_ns()), duration_ns);
}

static stamp new_entry(const participant *self, bool is_shared) {
    return (stamp){.request = on_common_clock(self, now_ns()),
                   .rank = self->of->worker.rank,
                   .locks = {0, NO_LOCK},
                   .is_shared = is_shared};
}

static void count_entry(participant *self, stamp *entry) {
    entry->enter = on_common_clock(self, now_ns());
    if (self->of->run.lock.is_numbered)
        must(&self->of->host, dmutex_sequence(self->lock, &entry->sequence));
    crash_epoch_add(self->epoch, entry);
}

static int take(participant *self, stamp *entry) {
    int code = entry->is_shared ? dmutex_acquire_shared(self->lock) : dmutex_acquire(self->lock);
    if (!code)
        count_entry(self, entry);
    return code;
}

static void leave(participant *self, stamp *entry) {
    entry->release = on_common_clock(self, now_ns());
    must(&self->of->host, dmutex_release(self->lock));
}

static bool draws_read(const participant *self) {
    return rng_unit(&self->of->worker.random) < self->of->config->read_fraction;
}

static int loop_until(participant *self, int64_t end) {
    worker *user = &self->of->worker;
    while (now_ns() < end) {
        stamp entry = new_entry(self, draws_read(self));
        int code = take(self, &entry);
        if (code)
            return code;
        int64_t now = now_ns();
        compute_until(user, now, now + self->of->config->hold_ns);
        leave(self, &entry);
        timeline_add(&self->stamps, &entry);
        think(user, now_ns());
    }
    return DMUTEX_SUCCESS;
}

static void keep_stamp(participant *self, const stamp *entry) {
    self->stamps.stamps[self->stamps.count++] = *entry;
}

/* ---- The victim ---- */

/* True if it was granted, as it is by a lock that does not exclude. */
static bool ask_behind_heir(participant *self, stamp *entry) {
    const mpi_host *host = &self->of->host;
    dmutex_request *request;
    int acquired = 0;
    estate_send_cue(self->records);
    estate_await_cue(self->records, &host->poller);
    must(host, dmutex_iacquire(self->lock, &request));
    for (int64_t end = now_ns() + SETTLE_NS; !acquired && now_ns() < end; sched_yield())
        must(host, dmutex_test(&request, &acquired));
    if (acquired)
        count_entry(self, entry);
    return acquired;
}

static void end_life(void *victim) {
    participant *self = victim;
    estate_bequeath_and_die(self->records, &self->own, &self->stamps,
                            self->of->clock.before.offset);
}

static void die(participant *self) {
    const mpi_host *host = &self->of->host;
    kill_role role = self->records->order.role;
    estate_await_ready(self->records, &host->poller);
    stamp last = new_entry(self, role == KILL_READER);
    if (role == KILL_HOLDER || role == KILL_READER)
        must(host, take(self, &last));
    else if (role == KILL_WAITER && ask_behind_heir(self, &last))
        role = KILL_HOLDER;
    self->own.record.died_as = role;
    if (role == KILL_HOLDER || role == KILL_READER) {
        last.release = INT64_MAX; /* until the heir knows the moment of death */
        keep_stamp(self, &last);
    }
    /* Open MPI may not outlive a process that dies while one of its threads is inside MPI. */
    if (self->of->choice.has_thread)
        must(host, dmutex_on_progress_thread(end_life, self));
    end_life(self);
}

/* ---- The survivors ---- */

static void recover(participant *self, int refusal) {
    const mpi_host *host = &self->of->host;
    self->own.record.ended_at = on_common_clock(self, now_ns());
    must(host, refusal == DMUTEX_ERR_PEER_FAILED ? DMUTEX_SUCCESS : refusal);
    must(host, dmutex_set_recover(host->set));
}

/* So the victim is sure to be waiting when it dies. It must first have ended its last ordinary
 * entry, which would otherwise wait for ever. */
static void hold_through_recovery(participant *self) {
    estate_await_cue(self->records, &self->of->host.poller);
    stamp entry = new_entry(self, false);
    must(&self->of->host, take(self, &entry));
    estate_send_cue(self->records);
    int refusal;
    while (!(refusal = dmutex_progress(self->lock)))
        sched_yield();
    recover(self, refusal);
    leave(self, &entry);
    keep_stamp(self, &entry);
}

/* With reads, the modes take turns, so that writers are put to the test however rare they are. */
static void reenter(participant *self) {
    const mpi_host *host = &self->of->host;
    crash_record *record = &self->own.record;
    bool reads = draws_read(self);
    for (int i = 0; i < LONG_ENTRIES; i++, reads = has_reads(host->config) && !reads) {
        stamp entry = new_entry(self, reads);
        must(host, take(self, &entry));
        if (i == 0) {
            int died;
            must(host, dmutex_owner_died(self->lock, &died));
            record->was_told = died;
            record->reentered_at = entry.enter;
        }
        self->of->run.host->rest_until(&self->of->host,
                                       now_ns() + LONG_HOLD_NS + 4 * clock_error(self->of));
        leave(self, &entry);
        timeline_add(&self->stamps, &entry);
    }
}

static void survive(participant *self, int64_t remaining_ns) {
    workload_run *run = &self->of->run;
    size_t earlier = self->stamps.count;
    run->end = now_ns() + remaining_ns;
    begin_epoch(self, &self->own.record.after, run->timeline.stamps + earlier, remaining_ns);
    reenter(self);
    must(&self->of->host, loop_until(self, run->end));
    must(&self->of->host, dmutex_set_drain(self->of->host.set));
    self->stamps.stamps -= earlier;
    self->stamps.count += earlier;
}

/* ---- The heir ---- */

static void judge_stamps(repetition *self, timeline *all, int64_t death) {
    for (stamp *entry = all->stamps; entry < all->stamps + all->count; entry++)
        if (entry->release == INT64_MAX)
            entry->release = death;
    timeline_rules rules = rules_of(self->config, self->run.lock, self->clock_error_ns);
    timeline_analyse(all, &rules, &self->findings);
    judge_overlaps(&self->row, self->findings.overlaps, "entries");
    judge_stale_reads(&self->row, self->findings.stale_reads);
}

static void evaluate(repetition *self, const testament *all, timeline *stamps, int victim) {
    int ranks = self->config->ranks;
    crash_record *records = or_exit(calloc((size_t)ranks, sizeof *records));
    rank_time *times = or_exit(calloc((size_t)ranks, sizeof *times));
    for (int rank = 0; rank < ranks; rank++) {
        records[rank] = all[rank].record;
        times[rank] = all[rank].time;
    }
    self->clock_error_ns = clock_error(self);
    row_set_integer(&self->row, COL_clock_error_ns, self->clock_error_ns);
    begin_verdict(&self->row, self->config, self->run.lock.is_numbered);
    if (has_reads(self->config))
        row_set(&self->row, COL_readers, self->run.lock.readers_overlap ? "overlap" : "exclusive");
    describe_crash(&self->row, records, ranks, victim, self->run.lock.is_numbered);
    judge_stamps(self, stamps, records[victim].ended_at);
    describe_rank_times(self, times);
    free(records);
    free(times);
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
    estate_open(&bench->records, &bench->world, bench->kill, bench->stamps.capacity);
}

void crash_run(repetition *self) {
    estate *records = &self->driver->records;
    const kill_order *order = &records->order;
    const ledger *warm_up = &self->run.ledger;
    int rank = self->worker.rank;
    int64_t duration_ns = self->run.end - self->run.start;
    int64_t before_ns = llround(order->moment * (double)duration_ns);
    participant user = {self, records, self->host.locks[0], .started = cpu_time_read()};
    user.own.record.before =
        (crash_epoch){.writes = warm_up->entries_by_lock[0], .hash_sum = warm_up->hash_sum};
    begin_epoch(&user, &user.own.record.before, self->run.timeline.stamps, before_ns);

    if (rank != order->victim)
        estate_send_ready(records);
    self->run.end = self->run.start + before_ns;
    int refusal = loop_until(&user, self->run.end);
    self->application_time = cpu_time_since(&user.started);
    user.own.time = own_rank_time(self);
    self->run.end += duration_ns - before_ns;
    if (rank == order->victim)
        die(&user);
    if (rank == order->heir && order->role == KILL_WAITER)
        hold_through_recovery(&user);
    else
        recover(&user, refusal ? refusal : loop_until(&user, INT64_MAX));
    survive(&user, duration_ns - before_ns);

    testament *all = estate_gather(records, &user.own, &user.stamps);
    if (all)
        evaluate(self, all, &user.stamps, order->victim);
    free(all);
}
