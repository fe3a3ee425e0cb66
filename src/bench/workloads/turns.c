/* The workloads in which ranks act in turn, cued by messages of their own. A rank that waits for
 * its cue answers peers at once, so these measure the algorithm and not the progress thread. Rank
 * 0 decides when to stop, at the start of a round. */
#include "bench/workloads/worker.h"

enum { CUE_TAG = 2, READY_TAG, FLOOR_TAG };

static int next_rank(const worker *self) {
    return (self->world.rank + 1) % self->world.ranks;
}

static int previous_rank(const worker *self) {
    return (self->world.rank + self->world.ranks - 1) % self->world.ranks;
}

static void tell(worker *self, int rank, int tag, int go_on) {
    MPI_Request request;
    MPI_Isend(&go_on, 1, MPI_INT, rank, tag, self->world.comm, &request);
    worker_await(self, &request);
}

static bool hear(worker *self, int rank, int tag) {
    int go_on = 0;
    MPI_Request request;
    MPI_Irecv(&go_on, 1, MPI_INT, rank, tag, self->world.comm, &request);
    worker_await(self, &request);
    return go_on;
}

static bool await_cue(worker *self) {
    if (self->world.rank == 0 && !self->tally.entries)
        return true;
    bool go_on = self->world.ranks == 1 || hear(self, previous_rank(self), CUE_TAG);
    return go_on && (self->world.rank != 0 || now_ns() < self->end);
}

static void pass_on_the_end(worker *self) {
    if (next_rank(self) != 0)
        tell(self, next_rank(self), CUE_TAG, false);
}

void run_uncontended(worker *self) {
    dmutex *lock = dmutex_set_lock(self->set, 0);
    while (await_cue(self)) {
        int64_t now = think(self, now_ns());
        critical_section(self, lock, 0, now, now, hold);
        if (self->world.ranks > 1)
            tell(self, next_rank(self), CUE_TAG, true);
    }
    pass_on_the_end(self);
}

/* Has the next rank ask, and lets its request travel before the hold begins. */
static int64_t hold_for_one_waiter(worker *self, const stamp *entry) {
    tell(self, next_rank(self), CUE_TAG, true);
    hear(self, next_rank(self), READY_TAG);
    int64_t settled = now_ns() + self->config->workload_params[HANDOFF_PARAM_SETTLE];
    while (now_ns() < settled) {
        /* One-sided operations may need their target inside MPI. */
        int found;
        MPI_Iprobe(self->world.rank, READY_TAG, self->world.comm, &found, MPI_STATUS_IGNORE);
        worker_answer_peers(self, 0);
    }
    int64_t now = now_ns();
    return compute_until(self, now, now + self->config->hold_ns);
}

void run_handoff(worker *self) {
    dmutex *lock = dmutex_set_lock(self->set, 0);
    for (bool is_first = self->world.rank == 0;; is_first = false) {
        bool go_on = await_cue(self);
        if (!is_first && (go_on || self->world.rank == 0))
            tell(self, previous_rank(self), READY_TAG, go_on);
        if (!go_on)
            break;
        int64_t now = now_ns();
        critical_section(self, lock, 0, now, now, hold_for_one_waiter);
    }
    pass_on_the_end(self);
}

static void spin_until_done(const worker *self, MPI_Request *request) {
    for (int done = 0; !done;) {
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (!done && self->is_crowded)
            sched_yield();
    }
}

/* A perfect lock for two ranks: one message a hand-off and nothing else, stamped like any lock's.
 */
void run_floor(worker *self) {
    int rank = self->world.rank;
    int peer = self->world.ranks - 1 - rank;
    if (rank != 0 && peer != 0) {
        self->tally.stood_by = true;
        sleep_ns(self->end - self->start);
        return;
    }
    int64_t go_on[2] = {true}; /* as long as the shortest message of a lock */
    int64_t heard[2] = {true};
    MPI_Request receive;
    MPI_Recv_init(heard, 2, MPI_INT64_T, peer, FLOOR_TAG, self->world.comm, &receive);
    stamp entry = {.release = now_ns(), .rank = rank, .locks = {0, NO_LOCK}};
    for (bool is_first = rank == 0; go_on[0]; is_first = false) {
        entry.request = entry.release;
        if (!is_first) {
            MPI_Start(&receive);
            spin_until_done(self, &receive);
        }
        entry.enter = now_ns();
        if (!heard[0])
            break;
        entry.release = hold(self, &entry);
        go_on[0] = rank != 0 || is_first || entry.release < self->end;
        MPI_Send(go_on, 2, MPI_INT64_T, peer, FLOOR_TAG, self->world.comm);
        record(self, &entry, entry.request, !is_first);
    }
    MPI_Request_free(&receive);
}
