#include "bench/mpi_host.h"

#include "bench/account_server.h"
#include "bench/account_window.h"
#include "common/clock.h"
#include "common/median.h"
#include "mpi/quirks.h"
#include "workload/steps.h"

#include <stdlib.h>
#include <sys/param.h>

#define REST_SERVICE_NS (10 * NS_PER_US)
#define REST_NAP_NS (50 * NS_PER_US)

__attribute__((flatten)) void rank_run_loop(worker *user) {
    loop(user);
}

int64_t rank_now(mpi_host *self) {
    return now_ns();
}

/* One-sided operations may need their target inside MPI. No rank cues itself, so the probe finds
 * nothing, and MPI makes progress. */
static void call_mpi(void) {
    int found;
    MPI_Iprobe(world.rank, FIRST_CUE_TAG, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
}

int64_t rank_work_until(mpi_host *self, int64_t until, think_mode mode) {
    int64_t reached;
    do {
        if (mode == THINK_POLLS)
            call_mpi();
        if (world.is_crowded)
            sched_yield();
        reached = now_ns();
    } while (reached < until);
    return reached;
}

void rank_serve_until(mpi_host *self, int64_t until) {
    while (now_ns() < until) {
        call_mpi();
        poll_peers(0);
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
    account_window_lock(&entry);
    self->waited_until = now_ns();
}

void rank_acquire(mpi_host *self, const stamp *entry) {
    if (self->set)
        must(mpi_host_acquire(self, entry));
    else
        lock_window(self, *entry);
}

/* The cycle closed when the last of its ranks began to wait. */
static int64_t closing_of_last_cycle(const mpi_host *self) {
    int ranks = world.ranks;
    dmutex_waiter *cycle = or_exit(calloc((size_t)ranks, sizeof *cycle));
    int length = 0;
    must(dmutex_set_last_cycle(self->set, cycle, ranks, &length));
    int64_t closed = INT64_MIN;
    for (int i = 0; i < length; i++)
        closed = MAX(closed, cycle[i].since_ns + self->clock_offsets[cycle[i].rank]);
    free(cycle);
    return closed - self->clock_offsets[world.rank];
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
        must(code);
    return !code;
}

int64_t rank_enter(mpi_host *self, const stamp *entry) {
    return self->waited_until;
}

uint64_t rank_sequence(mpi_host *self, int lock) {
    uint64_t sequence;
    must(dmutex_sequence(self->locks[lock], &sequence));
    return sequence;
}

/* An empty critical section reads no clock. */
static int64_t end_section_at(mpi_host *self, int64_t at) {
    return at > self->waited_until ? rank_work_until(self, at, THINK_COMPUTES) : at;
}

int64_t rank_release_at(mpi_host *self, const stamp *entry, int64_t at) {
    int64_t ended = end_section_at(self, at);
    if (!self->set)
        account_window_unlock_all();
    else
        for (int i = 0; i < lock_count(entry); i++)
            must(dmutex_release(self->locks[entry->locks[i]]));
    return ended;
}

/* ---- Cues ---- */

void rank_send_cue(mpi_host *self, int to, cue_kind kind, cue sent) {
    ranks_send(&sent, sizeof sent, to, FIRST_CUE_TAG + (int)kind);
}

cue rank_await_cue(mpi_host *self, cue_kind kind) {
    int tag = FIRST_CUE_TAG + (int)kind;
    MPI_Status first = {.MPI_SOURCE = MPI_ANY_SOURCE};
    for (int found = 0; self->probes_for_cues && !found; poll_peers(0))
        MPI_Iprobe(MPI_ANY_SOURCE, tag, MPI_COMM_WORLD, &found, &first);
    cue received = {0};
    ranks_receive(&received, sizeof received, first.MPI_SOURCE, tag);
    return received;
}

int64_t rank_send_bare_at(mpi_host *self, int to, bool go_on, int64_t at) {
    int64_t words[BARE_MESSAGE_WORDS] = {go_on};
    int64_t ended = end_section_at(self, at);
    MPI_Send(words, BARE_MESSAGE_WORDS, MPI_INT64_T, to, BARE_TAG, MPI_COMM_WORLD);
    return ended;
}

bool rank_await_bare(mpi_host *self, int from) {
    if (self->bare_receive == MPI_REQUEST_NULL)
        MPI_Recv_init(self->bare_message, BARE_MESSAGE_WORDS, MPI_INT64_T, from, BARE_TAG,
                      MPI_COMM_WORLD, &self->bare_receive);
    MPI_Start(&self->bare_receive);
    spin_until_done(&self->bare_receive);
    self->waited_until = now_ns();
    return self->bare_message[0];
}

/* ---- Accounts ---- */

int64_t rank_ask_account(mpi_host *self, account_question question) {
    return keeps_accounts_by(self->config, ACCESS_RMA) ? account_window_ask(question)
                                                       : account_server_ask(question);
}

void rank_increment(mpi_host *self, int target, int word) {
    account_window_increment(target, word);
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
    must(dmutex_data(self->locks[lock], &data));
    return data;
}

uint64_t rank_apply(mpi_host *self, int lock, const account_order *order) {
    uint64_t found = 0;
    must(dmutex_apply(self->locks[lock], order_writes(order) ? self->deposit : self->look, order,
                      sizeof *order, &found));
    return found;
}

void rank_post(mpi_host *self, int lock, const account_order *order) {
    must(dmutex_post(self->locks[lock], self->deposit, order, sizeof *order));
}

void rank_flush(mpi_host *self) {
    must(dmutex_set_flush(self->set));
}

/* ---- Before and after ---- */

static void add_operation(const mpi_host *self, int mode, int *operation) {
    must(dmutex_set_add_operation(self->set, serve_order, mode, sizeof(uint64_t), operation));
}

void mpi_host_start(mpi_host *self, int64_t clock_offset) {
    int count = self->config->resources;
    self->probes_for_cues = mpi_loses_wildcard_receives();
    self->clock_offsets = ranks_share(MPI_COMM_WORLD, &clock_offset, sizeof clock_offset);
    self->locks = or_exit(calloc((size_t)count + 1, sizeof(dmutex *)));
    for (int lock = 0; lock < count; lock++)
        self->locks[lock] = dmutex_set_lock(self->set, lock);
    if (keeps_accounts_by(self->config, ACCESS_MESSAGES))
        account_server_open(self->set, count);
    if (calls_operations(self->config)) {
        add_operation(self, DMUTEX_EXCLUSIVE, &self->deposit);
        add_operation(self, DMUTEX_SHARED, &self->look);
    }
}

void mpi_host_close(mpi_host *self) {
    if (world.serve)
        account_server_close(self->set);
    account_window_close();
    if (self->set)
        must(dmutex_set_free(&self->set));
    mpi_forget_request(&self->bare_receive);
    free(self->locks);
    free(self->clock_offsets);
}

static void exchange(int to, int from) {
    MPI_Request received = ranks_expect(NULL, 0, from, EXCHANGE_TAG);
    ranks_send(NULL, 0, to, EXCHANGE_TAG);
    ranks_wait(&received);
}

/* All ranks send to the one `distance` ahead, and back. The median leaves out connecting and
 * preemption. */
static int64_t time_exchange(int distance) {
    enum { ROUNDS = 15 };
    int ahead = (world.rank + distance) % world.ranks;
    int behind = (world.rank + world.ranks - distance) % world.ranks;
    double times[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        int64_t began = now_ns();
        exchange(ahead, behind);
        exchange(behind, ahead);
        times[round] = (double)(now_ns() - began) / 2;
    }
    return (int64_t)median(times, ROUNDS);
}

/* One of the two distances leaves the node, whether ranks lie in blocks or are dealt out. */
int64_t time_one_way(void) {
    int64_t near = time_exchange(1);
    int64_t far = time_exchange(world.ranks / 2);
    return ranks_max(near > far ? near : far);
}
