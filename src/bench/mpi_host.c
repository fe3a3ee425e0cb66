#include "bench/mpi_host.h"

#include "common/clock.h"
#include "common/median.h"
#include "measure/row.h"
#include "workload/steps.h"

#include <stdio.h>
#include <stdlib.h>

enum { FIRST_CUE_TAG = 2, EXCHANGE_TAG = FIRST_CUE_TAG + CUE_KINDS };

#define REST_SERVICE_NS (10 * NS_PER_US)
#define REST_NAP_NS (50 * NS_PER_US)

void mpi_host_abort(const mpi_host *self) {
    fprintf(stderr, "dmutex-bench: rank %d, %s: %s\n", self->world.rank,
            self->config->lock.kind.name, dmutex_last_error());
    ranks_abort(&self->world);
}

__attribute__((flatten)) void rank_run_loop(worker *user) {
    loop(user);
}

int64_t rank_now(mpi_host *self) {
    return now_ns();
}

/* One-sided operations may need their target inside MPI. No rank cues itself, so the probe finds
 * nothing, and MPI makes progress. */
static void call_mpi(const mpi_host *self) {
    int found;
    MPI_Iprobe(self->world.rank, FIRST_CUE_TAG, self->world.comm, &found, MPI_STATUS_IGNORE);
}

int64_t rank_work_until(mpi_host *self, int64_t until, think_mode mode) {
    int64_t reached;
    do {
        if (mode == THINK_POLLS)
            call_mpi(self);
        if (self->poller.is_crowded)
            sched_yield();
        reached = now_ns();
    } while (reached < until);
    return reached;
}

void rank_serve_until(mpi_host *self, int64_t until) {
    while (now_ns() < until) {
        call_mpi(self);
        poll_peers(&self->poller, 0);
    }
}

void rank_rest_until(mpi_host *self, int64_t until) {
    for (int64_t time = now_ns(); time < until; time = now_ns()) {
        rank_serve_until(self, time + REST_SERVICE_NS);
        sleep_ns(REST_NAP_NS);
    }
}

/* ---- Locks ---- */

int mpi_host_acquire(mpi_host *self, const stamp *entry) {
    dmutex *first = self->locks[entry->locks[0]];
    int code;
    if (lock_count(entry) == 2)
        code = dmutex_acquire_all((dmutex *[]){first, self->locks[entry->locks[1]]}, 2);
    else
        code = entry->is_shared ? dmutex_acquire_shared(first) : dmutex_acquire(first);
    self->waited_until = now_ns();
    return code;
}

/* It takes a copy, so that the stamp of the loop can stay in registers. */
static void lock_window(mpi_host *self, stamp entry) {
    account_window_lock(self->window, &entry);
    self->waited_until = now_ns();
}

void rank_acquire(mpi_host *self, const stamp *entry) {
    if (self->set)
        must(self, mpi_host_acquire(self, entry));
    else
        lock_window(self, *entry);
}

/* The cycle closed when the last of its ranks began to wait. */
static int64_t closing_of_last_cycle(const mpi_host *self) {
    int ranks = self->world.ranks;
    dmutex_waiter *cycle = or_exit(calloc((size_t)ranks, sizeof *cycle));
    int length = 0;
    must(self, dmutex_set_last_cycle(self->set, cycle, ranks, &length));
    int64_t closed = INT64_MIN;
    for (int i = 0; i < length; i++) {
        int64_t since = cycle[i].since_ns + self->clock_offsets[cycle[i].rank];
        closed = since > closed ? since : closed;
    }
    free(cycle);
    return closed - self->clock_offsets[self->world.rank];
}

bool rank_acquire_second(mpi_host *self, int lock, int64_t patience_ns, int64_t *cycle_closed_at) {
    if (!self->set) {
        lock_window(self, (stamp){.locks = {lock, NO_LOCK}});
        return true;
    }
    int code = patience_ns == UNLIMITED_PATIENCE
                   ? dmutex_acquire(self->locks[lock])
                   : dmutex_acquire_timed(self->locks[lock], patience_ns);
    self->waited_until = now_ns();
    if (code == DMUTEX_ERR_DEADLOCK)
        *cycle_closed_at = closing_of_last_cycle(self);
    else if (code != DMUTEX_ERR_TIMEOUT)
        must(self, code);
    return !code;
}

int64_t rank_enter(mpi_host *self, const stamp *entry) {
    return self->waited_until;
}

uint64_t rank_sequence(mpi_host *self, int lock) {
    uint64_t sequence;
    must(self, dmutex_sequence(self->locks[lock], &sequence));
    return sequence;
}

/* An empty critical section reads no clock. */
static int64_t end_section_at(mpi_host *self, int64_t at) {
    return at > self->waited_until ? rank_work_until(self, at, THINK_COMPUTES) : at;
}

int64_t rank_release_at(mpi_host *self, const stamp *entry, int64_t at) {
    int64_t ended = end_section_at(self, at);
    if (!self->set)
        account_window_unlock_all(self->window);
    else
        for (int i = 0; i < lock_count(entry); i++)
            must(self, dmutex_release(self->locks[entry->locks[i]]));
    return ended;
}

/* ---- Cues ---- */

void rank_send_cue(mpi_host *self, int to, cue_kind kind, cue sent) {
    MPI_Request request;
    MPI_Isend(&sent, sizeof sent, MPI_BYTE, to, FIRST_CUE_TAG + (int)kind, self->world.comm,
              &request);
    poll_until_done(&self->poller, &request);
}

cue rank_await_cue(mpi_host *self, cue_kind kind) {
    cue received = {0};
    MPI_Request request;
    MPI_Irecv(&received, sizeof received, MPI_BYTE, MPI_ANY_SOURCE, FIRST_CUE_TAG + (int)kind,
              self->world.comm, &request);
    poll_until_done(&self->poller, &request);
    return received;
}

int64_t rank_send_bare_at(mpi_host *self, int to, bool go_on, int64_t at) {
    int64_t words[BARE_MESSAGE_WORDS] = {go_on};
    int64_t ended = end_section_at(self, at);
    MPI_Send(words, BARE_MESSAGE_WORDS, MPI_INT64_T, to, FIRST_CUE_TAG + CUE_BARE,
             self->world.comm);
    return ended;
}

bool rank_await_bare(mpi_host *self, int from) {
    if (self->bare_receive == MPI_REQUEST_NULL)
        MPI_Recv_init(self->bare_message, BARE_MESSAGE_WORDS, MPI_INT64_T, from,
                      FIRST_CUE_TAG + CUE_BARE, self->world.comm, &self->bare_receive);
    MPI_Start(&self->bare_receive);
    spin_until_done(&self->poller, &self->bare_receive);
    self->waited_until = now_ns();
    return self->bare_message[0];
}

/* ---- Accounts ---- */

int64_t rank_ask_account(mpi_host *self, account_question question) {
    return self->window ? account_window_ask(self->window, question)
                        : account_server_ask(self->server, &self->poller, question);
}

void rank_increment(mpi_host *self, int target, int word) {
    account_window_increment(self->window, target, word);
}

static void spin_for(void *unused, int64_t ns) {
    for (int64_t until = now_ns() + ns; now_ns() < until;)
        continue;
}

static void serve_order(void *data, const void *argument, size_t size, void *result) {
    *(uint64_t *)result = account_serve(data, argument, spin_for, NULL);
}

account_record *rank_record(mpi_host *self, int lock, bool writes) {
    void *data;
    must(self, dmutex_data(self->locks[lock], &data));
    return data;
}

uint64_t rank_apply(mpi_host *self, int lock, const account_order *order) {
    uint64_t found = 0;
    must(self, dmutex_apply(self->locks[lock], order_writes(order) ? self->deposit : self->look,
                            order, sizeof *order, &found));
    return found;
}

void rank_post(mpi_host *self, int lock, const account_order *order) {
    must(self, dmutex_post(self->locks[lock], self->deposit, order, sizeof *order));
}

void rank_flush(mpi_host *self) {
    must(self, dmutex_set_flush(self->set));
}

/* ---- Before and after ---- */

static void add_operation(const mpi_host *self, int mode, int *operation) {
    must(self, dmutex_set_add_operation(self->set, serve_order, mode, sizeof(uint64_t), operation));
}

void mpi_host_start(mpi_host *self, int64_t clock_offset) {
    int count = self->config->resources;
    self->clock_offsets = ranks_share(&self->world, &clock_offset, sizeof clock_offset);
    self->locks = or_exit(calloc((size_t)count + 1, sizeof(dmutex *)));
    for (int lock = 0; lock < count; lock++)
        self->locks[lock] = dmutex_set_lock(self->set, lock);
    if (keeps_accounts_by(self->config, ACCESS_MESSAGES)) {
        self->poller.server = self->server = account_server_open(&self->world, count);
        self->poller.serve = account_server_serve;
        must(self, dmutex_set_on_wait(self->set, account_server_serve, self->server));
    }
    if (calls_operations(self->config)) {
        add_operation(self, DMUTEX_EXCLUSIVE, &self->deposit);
        add_operation(self, DMUTEX_SHARED, &self->look);
    }
}

void mpi_host_close(mpi_host *self) {
    if (self->server) {
        must(self, dmutex_set_on_wait(self->set, NULL, NULL));
        account_server_close(self->server);
    }
    if (self->window)
        account_window_close(self->window);
    if (self->set)
        must(self, dmutex_set_free(&self->set));
    if (self->bare_receive != MPI_REQUEST_NULL)
        MPI_Request_free(&self->bare_receive);
    free(self->locks);
    free(self->clock_offsets);
}

/* All ranks send to the one `distance` ahead, and back. The median leaves out connecting and
 * preemption. */
static int64_t time_exchange(const mpi_host *self, int distance) {
    enum { ROUNDS = 15 };
    const rank_group *all = &self->world;
    double times[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        int64_t began = now_ns();
        for (int way = 1; way >= -1; way -= 2) {
            MPI_Request sent;
            MPI_Request received;
            MPI_Irecv(NULL, 0, MPI_BYTE, (all->rank + all->ranks - way * distance) % all->ranks,
                      EXCHANGE_TAG, all->comm, &received);
            MPI_Isend(NULL, 0, MPI_BYTE, (all->rank + all->ranks + way * distance) % all->ranks,
                      EXCHANGE_TAG, all->comm, &sent);
            poll_until_done(&self->poller, &sent);
            poll_until_done(&self->poller, &received);
        }
        times[round] = (double)(now_ns() - began) / 2;
    }
    return (int64_t)median(times, ROUNDS);
}

/* One of the two distances leaves the node, whether ranks lie in blocks or are dealt out. */
int64_t mpi_host_time_one_way(const mpi_host *self) {
    int64_t near = time_exchange(self, 1);
    int64_t far = time_exchange(self, self->world.ranks / 2);
    return ranks_max(&self->world, near > far ? near : far);
}
