#include "bench/testament.h"

#include "common/clock.h"
#include "measure/row.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CUE_TAG, RECORD_TAG, STAMPS_TAG, MOMENT_TAG };

/* The victim names the moment of its death in advance, and a later one if the heir was slow. */
enum { MOST_ANNOUNCEMENTS = 16 };
#define SHORTEST_NOTICE_NS (100 * NS_PER_US)

struct estate {
    rank_group everyone; /* on a communicator of its own, whose errors return */
    kill_order order;

    /* The heir's. All its receives are posted before the run, so that any call of MPI serves them.
     */
    crash_record *records;
    stamp *stamps; /* a share for each rank */
    size_t share;
    int64_t moments[MOST_ANNOUNCEMENTS];
    MPI_Request announcements[MOST_ANNOUNCEMENTS];
    struct {
        MPI_Request record, stamps;
    } coming[];
};

static void require(const estate *self, int result) {
    if (!result)
        return;
    fprintf(stderr, "dmutex-bench: rank %d lost a message: has a rank other than %d died?\n",
            self->everyone.rank, self->order.victim);
    ranks_abort(&self->everyone);
}

/* `waiting` is NULL where the locks must not be called. */
static MPI_Status finish(const estate *self, MPI_Request *request, const poller *waiting) {
    MPI_Status status;
    for (int done = 0;; sched_yield()) {
        require(self, MPI_Test(request, &done, &status));
        if (done)
            return status;
        if (waiting)
            poll_peers(waiting, 0);
    }
}

/* Returns when the heir has it. */
static void deliver(const estate *self, const void *bytes, size_t size, int tag) {
    MPI_Request request;
    require(self, MPI_Issend(bytes, (int)size, MPI_BYTE, self->order.heir, tag, self->everyone.comm,
                             &request));
    finish(self, &request, NULL);
}

static void expect(const estate *self, void *bytes, size_t size, int from, int tag,
                   MPI_Request *request) {
    require(self, MPI_Irecv(bytes, (int)size, MPI_BYTE, from, tag, self->everyone.comm, request));
}

estate *estate_open(const rank_group *everyone, kill_order order, size_t most_stamps) {
    size_t ranks = (size_t)everyone->ranks;
    estate *self = or_exit(calloc(1, sizeof *self + ranks * sizeof *self->coming));
    *self = (estate){ranks_duplicate(everyone), order, .share = most_stamps};
    MPI_Comm_set_errhandler(self->everyone.comm, MPI_ERRORS_RETURN);
    if (everyone->rank != order.heir)
        return self;
    self->records = or_exit(calloc(ranks, sizeof *self->records));
    self->stamps = or_exit(calloc(ranks * self->share, sizeof(stamp)));
    for (int rank = 0; rank < everyone->ranks; rank++) {
        expect(self, &self->records[rank], sizeof(crash_record), rank, RECORD_TAG,
               &self->coming[rank].record);
        expect(self, &self->stamps[(size_t)rank * self->share], self->share * sizeof(stamp), rank,
               STAMPS_TAG, &self->coming[rank].stamps);
    }
    for (int i = 0; i < MOST_ANNOUNCEMENTS; i++)
        expect(self, &self->moments[i], sizeof(int64_t), order.victim, MOMENT_TAG,
               &self->announcements[i]);
    return self;
}

void estate_send_cue(const estate *self, int to, int value) {
    require(self, MPI_Send(&value, sizeof value, MPI_BYTE, to, CUE_TAG, self->everyone.comm));
}

int estate_await_cue(const estate *self, int from, const poller *waiting) {
    int value = 0;
    MPI_Request request;
    expect(self, &value, sizeof value, from, CUE_TAG, &request);
    finish(self, &request, waiting);
    return value;
}

void estate_bequeath(const estate *self, const crash_record *own, const timeline *stamps) {
    deliver(self, stamps->stamps, stamps->count * sizeof(stamp), STAMPS_TAG);
    deliver(self, own, sizeof *own, RECORD_TAG);
}

void estate_die(const estate *self, int64_t clock_offset) {
    int64_t moment = 0;
    for (int i = 0; i < MOST_ANNOUNCEMENTS && now_ns() > moment; i++) {
        moment = now_ns() + (SHORTEST_NOTICE_NS << i);
        deliver(self, &(int64_t){moment + clock_offset}, sizeof moment, MOMENT_TAG);
    }
    while (now_ns() < moment)
        continue;
    raise(SIGKILL);
}

/* The receives of announcements that were never made have failed, or will. */
static int64_t moment_of_death(estate *self) {
    finish(self, &self->announcements[0], NULL);
    int count = 1;
    for (int done = 0; count < MOST_ANNOUNCEMENTS; count++)
        if (MPI_Test(&self->announcements[count], &done, MPI_STATUS_IGNORE) || !done)
            break;
    return self->moments[count - 1];
}

const crash_record *estate_gather(estate *self, timeline *stamps) {
    stamp *end = self->stamps;
    for (int rank = 0; rank < self->everyone.ranks; rank++) {
        int size;
        finish(self, &self->coming[rank].record, &(poller){0});
        MPI_Status status = finish(self, &self->coming[rank].stamps, &(poller){0});
        MPI_Get_count(&status, MPI_BYTE, &size);
        memmove(end, &self->stamps[(size_t)rank * self->share], (size_t)size);
        end += (size_t)size / sizeof(stamp);
        if (rank != self->order.victim)
            continue;
        crash_record *victim = &self->records[rank];
        victim->ended_at = moment_of_death(self);
        if (victim->died_as == KILL_HOLDER || victim->died_as == KILL_READER)
            end[-1].release = victim->ended_at;
    }
    stamps->stamps = self->stamps;
    stamps->count = (size_t)(end - self->stamps);
    return self->records;
}

int estate_share_status(const estate *self, int status) {
    if (self->everyone.rank != self->order.heir)
        return estate_await_cue(self, self->order.heir, &(poller){0});
    for (int rank = 0; rank < self->everyone.ranks; rank++)
        if (rank != self->order.heir && rank != self->order.victim)
            estate_send_cue(self, rank, status);
    return status;
}
