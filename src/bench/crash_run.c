/* The timed phase of a repetition with --kill: `loop`, during which one rank dies and the others
 * recover. A launch has one such repetition, and ends with it. */
#include "bench/repetition.h"
#include "common/clock.h"
#include "workload/steps.h"

#include <sys/param.h>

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
    crash_record record;
    crash_epoch *epoch;
    timeline stamps; /* of this epoch */
} participant;

static int64_t clock_error(const repetition *self) {
    bool drifts = world.where.nodes > 1;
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
    epoch->highest = MAX(epoch->highest, entry->sequences[0]);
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

/* Returns the stamps of both epochs, on the common clock. */
static const stamp *close_record(participant *self) {
    timeline *both = &self->of->run.timeline;
    both->count = (size_t)(self->stamps.stamps - both->stamps) + self->stamps.count;
    clock_translate(&self->of->clock, both);
    self->record.stamp_count = both->count;
    return both->stamps;
}

/* ---- The victim ---- */

/* True if it was granted, as it is by a lock that does not exclude. */
static bool ask_behind_holder(participant *self, stamp *entry) {
    dmutex_request *request;
    int acquired = 0;
    ranks_send(NULL, 0, world.writer, KILL_TAG);
    ranks_receive(NULL, 0, world.writer, KILL_TAG);
    *entry = new_entry(self->user, 0, false, now_ns());
    must(dmutex_iacquire(self->host->locks[0], &request));
    for (int64_t end = now_ns() + SETTLE_NS; !acquired && now_ns() < end; sched_yield())
        must(dmutex_test(&request, &acquired));
    self->host->waited_until = now_ns();
    if (acquired)
        count_grant(self, entry);
    return acquired;
}

static void end_life(void *victim) {
    participant *self = victim;
    testament_send_and_die(&self->record, close_record(self), self->of->clock.after.offset);
}

static void die(participant *self) {
    for (int rank = 0; rank < world.ranks; rank++)
        if (rank != settings.kill.victim)
            ranks_receive(NULL, 0, rank, KILL_TAG);
    kill_role role = settings.kill.role;
    stamp last;
    if (role == KILL_HOLDER || role == KILL_READER)
        must(take(self, &last, role == KILL_READER));
    else if (role == KILL_WAITER && ask_behind_holder(self, &last))
        role = KILL_HOLDER;
    self->record.died_as = role;
    if (role == KILL_HOLDER || role == KILL_READER)
        keep_stamp(self, &last);
    /* Open MPI may not outlive a process that dies while one of its threads is inside MPI. */
    if (self->of->choice.has_thread)
        must(dmutex_on_progress_thread(end_life, self));
    end_life(self);
}

/* ---- The survivors ---- */

static void recover(participant *self, int refusal) {
    self->record.ended_at = clock_to_common(&self->of->clock, now_ns());
    must(refusal == DMUTEX_ERR_PEER_FAILED ? DMUTEX_SUCCESS : refusal);
    must(dmutex_set_recover(self->host->set));
}

/* So the victim is sure to be waiting when it dies. It must first have ended its last ordinary
 * entry, which would otherwise wait for ever. */
static void hold_through_recovery(participant *self) {
    stamp entry;
    ranks_receive(NULL, 0, settings.kill.victim, KILL_TAG);
    must(take(self, &entry, false));
    ranks_send(NULL, 0, settings.kill.victim, KILL_TAG);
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
        must(take(self, &entry, reads));
        if (i == 0) {
            int died;
            must(dmutex_owner_died(self->host->locks[0], &died));
            self->record.was_told = died;
            self->record.reentered_at = clock_to_common(&self->of->clock, entry.enter);
        }
        rank_rest_until(self->host, now_ns() + LONG_HOLD_NS + 4 * clock_error(self->of));
        entry.release = rank_release_at(self->host, &entry, now_ns());
        timeline_add(&self->stamps, &entry);
    }
}

void crash_run(repetition *of) {
    workload_run *run = &of->run;
    participant self = {of, &of->host, &of->worker};
    int64_t before_ns = llround(settings.kill.moment * (double)(run->end - run->start));
    int64_t after_ns = run->end - run->start - before_ns;
    /* The chain of numbers began with the warm-up. */
    self.record.before = (crash_epoch){.writes = run->writes_by_lock[0], .hash_sum = run->hash_sum};
    self.stamps.stamps = run->timeline.stamps;
    begin_epoch(&self, &self.record.before, before_ns);

    /* A death must not catch a survivor in one of the driver's collectives. Each says that it has
     * left the last, and the victim waits for them all. */
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    world.has_lost_rank = true;
    if (world.rank != settings.kill.victim)
        ranks_send(NULL, 0, settings.kill.victim, KILL_TAG);
    run->end = run->start + before_ns;
    int refusal = loop_until(&self, run->end);
    of->application.time = cpu_time_since(&of->phase_began);
    self.record.time = own_rank_time(of);
    run->end += after_ns;
    if (world.rank == settings.kill.victim)
        die(&self);
    if (is_writer() && settings.kill.role == KILL_WAITER)
        hold_through_recovery(&self);
    else
        recover(&self, refusal ? refusal : loop_until(&self, INT64_MAX));

    run->end = now_ns() + after_ns;
    begin_epoch(&self, &self.record.after, after_ns);
    reenter(&self);
    must(loop_until(&self, run->end));
    must(dmutex_set_drain(self.host->set));
    testament_send(&self.record, close_record(&self));
    if (!is_writer())
        return;
    const crash_record *records = testament_gather(&self.stamps);
    of->clock.error_ns = clock_error(of);
    crash_evaluate(of, records, &self.stamps);
}
