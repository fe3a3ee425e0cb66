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

clock_sample clock_synchronise(const rank_group *everyone, const machine *where) {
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

int64_t clock_error_bound(const rank_group *everyone, const machine *where,
                          const clock_model *model) {
    int64_t own =
        model->before.error > model->after.error ? model->before.error : model->after.error;
    return ranks_max(everyone, own) * (where->placement.nodes > 2 ? 2 : 1);
}
