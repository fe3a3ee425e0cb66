#include "bench/testament.h"

#include "common/clock.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { READY_TAG, CUE_TAG, STAMPS_TAG, TESTAMENT_TAG, STATUS_TAG };

#define SHORTEST_NOTICE_NS (100 * NS_PER_US)

static void require(const estate *self, int result) {
    if (!result)
        return;
    fprintf(stderr, "dmutex-bench: rank %d lost a message: has a rank other than %d died?\n",
            self->everyone.rank, self->order.victim);
    ranks_abort(&self->everyone);
}

/* `waiting` is NULL where the locks must not be called. */
static void finish(const estate *self, MPI_Request *request, const poller *waiting,
                   MPI_Status *status) {
    for (int done = 0;; sched_yield()) {
        require(self, MPI_Test(request, &done, status));
        if (done)
            return;
        if (waiting)
            poll_peers(waiting, 0);
    }
}

/* Returns when the receiver has it. */
static void deliver(const estate *self, const void *bytes, size_t size, int to, int tag) {
    MPI_Request request;
    require(self, MPI_Issend(bytes, (int)size, MPI_BYTE, to, tag, self->everyone.comm, &request));
    finish(self, &request, NULL, MPI_STATUS_IGNORE);
}

static void expect(const estate *self, void *bytes, size_t size, int from, int tag,
                   MPI_Request *request) {
    require(self, MPI_Irecv(bytes, (int)size, MPI_BYTE, from, tag, self->everyone.comm, request));
}

static size_t size_received(const estate *self, MPI_Request *request) {
    int size;
    MPI_Status status;
    finish(self, request, &(poller){0}, &status);
    MPI_Get_count(&status, MPI_BYTE, &size);
    return (size_t)size;
}

static size_t receive(const estate *self, void *bytes, size_t size, int from, int tag) {
    MPI_Request request;
    expect(self, bytes, size, from, tag, &request);
    return size_received(self, &request);
}

void estate_open(estate *self, const rank_group *everyone, kill_order order, size_t most_stamps) {
    *self = (estate){ranks_duplicate(everyone), order, .share = most_stamps};
    MPI_Comm_set_errhandler(self->everyone.comm, MPI_ERRORS_RETURN);
    if (everyone->rank != order.heir)
        return;
    self->stamps = or_exit(calloc((size_t)everyone->ranks * self->share, sizeof(stamp)));
    expect(self, self->stamps, self->share * sizeof(stamp), order.victim, STAMPS_TAG,
           &self->victims_stamps);
    for (int i = 0; i < MOST_ANNOUNCEMENTS; i++)
        expect(self, &self->announced[i], sizeof(testament), order.victim, TESTAMENT_TAG,
               &self->announcements[i]);
}

void estate_send_ready(const estate *self) {
    require(self, MPI_Send(NULL, 0, MPI_BYTE, self->order.victim, READY_TAG, self->everyone.comm));
}

void estate_await_ready(const estate *self, const poller *waiting) {
    for (int missing = self->everyone.ranks - 1; missing; missing--) {
        MPI_Request request;
        expect(self, NULL, 0, MPI_ANY_SOURCE, READY_TAG, &request);
        finish(self, &request, waiting, MPI_STATUS_IGNORE);
    }
}

static int counterpart(const estate *self) {
    return self->everyone.rank == self->order.heir ? self->order.victim : self->order.heir;
}

void estate_send_cue(const estate *self) {
    require(self, MPI_Send(NULL, 0, MPI_BYTE, counterpart(self), CUE_TAG, self->everyone.comm));
}

void estate_await_cue(const estate *self, const poller *waiting) {
    MPI_Request request;
    expect(self, NULL, 0, counterpart(self), CUE_TAG, &request);
    finish(self, &request, waiting, MPI_STATUS_IGNORE);
}

void estate_bequeath_and_die(const estate *self, testament *own, const timeline *stamps,
                             int64_t clock_offset) {
    deliver(self, stamps->stamps, stamps->count * sizeof(stamp), self->order.heir, STAMPS_TAG);
    int64_t moment = 0;
    for (int i = 0; i < MOST_ANNOUNCEMENTS && now_ns() > moment; i++) {
        moment = now_ns() + (SHORTEST_NOTICE_NS << i);
        own->record.ended_at = moment + clock_offset;
        deliver(self, own, sizeof *own, self->order.heir, TESTAMENT_TAG);
    }
    while (now_ns() < moment)
        continue;
    raise(SIGKILL);
}

/* The receives of announcements that were never made have failed, or will. */
static testament last_announcement(estate *self) {
    size_received(self, &self->announcements[0]);
    int count = 1;
    for (int done = 0; count < MOST_ANNOUNCEMENTS; count++)
        if (MPI_Test(&self->announcements[count], &done, MPI_STATUS_IGNORE) || !done)
            break;
    return self->announced[count - 1];
}

static bool is_other_survivor(const estate *self, int rank) {
    return rank != self->order.heir && rank != self->order.victim;
}

testament *estate_gather(estate *self, const testament *own, timeline *stamps) {
    int heir = self->order.heir;
    if (self->everyone.rank != heir) {
        deliver(self, stamps->stamps, stamps->count * sizeof(stamp), heir, STAMPS_TAG);
        deliver(self, own, sizeof *own, heir, TESTAMENT_TAG);
        return NULL;
    }
    testament *all = or_exit(calloc((size_t)self->everyone.ranks, sizeof *all));
    all[heir] = *own;
    all[self->order.victim] = last_announcement(self);
    size_t count = size_received(self, &self->victims_stamps) / sizeof(stamp);
    memcpy(self->stamps + count, stamps->stamps, stamps->count * sizeof(stamp));
    count += stamps->count;
    for (int rank = 0; rank < self->everyone.ranks; rank++) {
        if (!is_other_survivor(self, rank))
            continue;
        count +=
            receive(self, self->stamps + count, self->share * sizeof(stamp), rank, STAMPS_TAG) /
            sizeof(stamp);
        receive(self, &all[rank], sizeof *all, rank, TESTAMENT_TAG);
    }
    stamps->stamps = self->stamps;
    stamps->count = count;
    return all;
}

int estate_close(estate *self, int status) {
    bool is_heir = self->everyone.rank == self->order.heir;
    if (!is_heir)
        receive(self, &status, sizeof status, self->order.heir, STATUS_TAG);
    for (int rank = 0; is_heir && rank < self->everyone.ranks; rank++)
        if (is_other_survivor(self, rank))
            require(self, MPI_Send(&status, sizeof status, MPI_BYTE, rank, STATUS_TAG,
                                   self->everyone.comm));
    free(self->stamps);
    return status;
}
