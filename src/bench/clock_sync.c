#include "bench/clock_sync.h"

#include "common/clock.h"

enum { EXCHANGES = 40, CLOCK_TAG = 1 };

static int64_t receive_time(const rank_group *everyone, int peer) {
    int64_t time = 0;
    MPI_Request request;
    MPI_Irecv(&time, 1, MPI_INT64_T, peer, CLOCK_TAG, everyone->comm, &request);
    ranks_wait(&request);
    return time;
}

static int64_t send_time(const rank_group *everyone, int peer) {
    int64_t now = now_ns();
    MPI_Send(&now, 1, MPI_INT64_T, peer, CLOCK_TAG, everyone->comm);
    return now;
}

/* The quickest exchange leaves the least room for error. */
static clock_sample ask_rank_0(const rank_group *everyone) {
    clock_sample best = {.error = INT64_MAX};
    for (int i = 0; i < EXCHANGES; i++) {
        int64_t sent = send_time(everyone, 0);
        int64_t remote = receive_time(everyone, 0);
        clock_sample sample = clock_sample_of(sent, remote, now_ns());
        best = sample.error < best.error ? sample : best;
    }
    return best;
}

static clock_sample take_sample(const rank_group *everyone, const machine *where) {
    clock_sample sample = {.local = now_ns()};
    if (where->placement.nodes == 1)
        return sample;
    for (int node = 1; everyone->rank == 0 && node < where->placement.nodes; node++) {
        int leader = placement_leader(&where->placement, node);
        for (int i = 0; i < EXCHANGES; i++) {
            receive_time(everyone, leader);
            send_time(everyone, leader);
        }
    }
    if (everyone->rank != 0 && where->node.rank == 0)
        sample = ask_rank_0(everyone);
    ranks_broadcast(&where->node, &sample, sizeof sample);
    return sample;
}

void clock_synchronise(clock_model *self, const rank_group *everyone, const machine *where) {
    clock_sample sample = take_sample(everyone, where);
    self->before = self->after.local ? self->after : sample;
    self->after = sample;
    int64_t own = self->before.error > sample.error ? self->before.error : sample.error;
    self->error_ns = ranks_max(everyone, own) * (where->placement.nodes > 2 ? 2 : 1);
}

void clock_translate(const clock_model *self, timeline *own) {
    own->start = clock_to_common(self, own->start);
    for (int i = 0; i < TIMELINE_SLICES; i++)
        if (own->gap_from[i] != INT64_MAX)
            own->gap_from[i] = clock_to_common(self, own->gap_from[i]);
    for (stamp *entry = own->stamps; entry < own->stamps + own->count; entry++) {
        entry->request = clock_to_common(self, entry->request);
        entry->enter = clock_to_common(self, entry->enter);
        entry->release = clock_to_common(self, entry->release);
    }
}
