#include "bench/mpi_host.h"

#include "common/clock.h"
#include "common/median.h"
#include "measure/row.h"
#include "measure/timeline.h"
#include "workload/loop.h"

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

static int64_t now(void *rank) {
    return now_ns();
}

static inline int64_t compute(void *rank, int64_t until) {
    const mpi_host *self = rank;
    int64_t reached;
    do {
        if (self->poller.is_crowded)
            sched_yield();
        reached = now_ns();
    } while (reached < until);
    return reached;
}

/* An empty critical section reads no clock. */
static inline int64_t end_section_at(mpi_host *self, int64_t at) {
    return at > self->waited_until ? compute(self, at) : at;
}

/* One-sided operations may need their target inside MPI. No rank cues itself, so the probe finds
 * nothing, and MPI makes progress. */
static void call_mpi(const mpi_host *self) {
    int found;
    MPI_Iprobe(self->world.rank, FIRST_CUE_TAG, self->world.comm, &found, MPI_STATUS_IGNORE);
}

static int64_t poll_until(void *rank, int64_t until) {
    int64_t reached;
    do {
        call_mpi(rank);
        reached = compute(rank, 0);
    } while (reached < until);
    return reached;
}

static void serve_until(void *rank, int64_t until) {
    const mpi_host *self = rank;
    while (now_ns() < until) {
        call_mpi(self);
        poll_peers(&self->poller, 0);
    }
}

static void rest_until(void *rank, int64_t until) {
    for (int64_t time = now_ns(); time < until; time = now_ns()) {
        serve_until(rank, time + REST_SERVICE_NS);
        sleep_ns(REST_NAP_NS);
    }
}

/* ---- The library's locks ---- */

static void acquire(void *rank, const int32_t locks[2]) {
    mpi_host *self = rank;
    dmutex *first = self->locks[locks[0]];
    must(self, locks[1] == NO_LOCK
                   ? dmutex_acquire(first)
                   : dmutex_acquire_all((dmutex *[]){first, self->locks[locks[1]]}, 2));
    self->waited_until = now_ns();
}

static void acquire_shared(void *rank, int lock) {
    mpi_host *self = rank;
    must(self, dmutex_acquire_shared(self->locks[lock]));
    self->waited_until = now_ns();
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

static bool acquire_second(void *rank, int lock, int64_t patience_ns, int64_t *cycle_closed_at) {
    mpi_host *self = rank;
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

static int64_t begin_section(void *rank, const int32_t locks[2], uint64_t *sequences) {
    const mpi_host *self = rank;
    if (sequences)
        must(self, dmutex_sequence(self->locks[locks[0]], &sequences[0]));
    if (sequences && locks[1] != NO_LOCK)
        must(self, dmutex_sequence(self->locks[locks[1]], &sequences[1]));
    return self->waited_until;
}

static int64_t release_at(void *rank, const int32_t locks[2], int64_t at) {
    mpi_host *self = rank;
    dmutex *first = self->locks[locks[0]];
    int64_t ended = end_section_at(self, at);
    must(self, dmutex_release(first));
    if (locks[1] != NO_LOCK)
        must(self, dmutex_release(self->locks[locks[1]]));
    return ended;
}

/* ---- Epochs on the accounts' window, as users of MPI_Win_lock write them ---- */

static void begin_epochs(void *rank, const int32_t locks[2]) {
    mpi_host *self = rank;
    bool swaps = locks[1] != NO_LOCK && locks[1] < locks[0];
    account_window_lock(self->window, locks[swaps], MPI_LOCK_EXCLUSIVE);
    if (locks[1] != NO_LOCK)
        account_window_lock(self->window, locks[!swaps], MPI_LOCK_EXCLUSIVE);
    self->waited_until = now_ns();
}

static void begin_shared_epoch(void *rank, int lock) {
    mpi_host *self = rank;
    account_window_lock(self->window, lock, MPI_LOCK_SHARED);
    self->waited_until = now_ns();
}

static bool
begin_second_epoch(void *rank, int lock, int64_t patience_ns,
                   int64_t *cycle_closed_at) { // NOLINT(readability-non-const-parameter)
    begin_epochs(rank, (int32_t[]){lock, NO_LOCK});
    return true;
}

static int64_t end_epochs_at(void *rank, const int32_t locks[2], int64_t at) {
    mpi_host *self = rank;
    int64_t ended = end_section_at(self, at);
    account_window_unlock_all(self->window);
    return ended;
}

/* ---- Cues and accounts ---- */

static void send_cue(void *rank, int to, cue_kind kind, cue sent) {
    const mpi_host *self = rank;
    MPI_Request request;
    MPI_Isend(&sent, sizeof sent, MPI_BYTE, to, FIRST_CUE_TAG + (int)kind, self->world.comm,
              &request);
    poll_until_done(&self->poller, &request);
}

static int64_t send_bare_at(void *rank, int to, bool go_on, int64_t at) {
    mpi_host *self = rank;
    int64_t words[BARE_MESSAGE_WORDS] = {go_on};
    int64_t ended = end_section_at(self, at);
    MPI_Send(words, BARE_MESSAGE_WORDS, MPI_INT64_T, to, FIRST_CUE_TAG + CUE_BARE,
             self->world.comm);
    return ended;
}

static bool await_bare(void *rank, int from) {
    mpi_host *self = rank;
    if (self->bare_receive == MPI_REQUEST_NULL)
        MPI_Recv_init(self->bare_message, BARE_MESSAGE_WORDS, MPI_INT64_T, from,
                      FIRST_CUE_TAG + CUE_BARE, self->world.comm, &self->bare_receive);
    MPI_Start(&self->bare_receive);
    spin_until_done(&self->poller, &self->bare_receive);
    self->waited_until = now_ns();
    return self->bare_message[0];
}

static cue await_cue(void *rank, cue_kind kind) {
    const mpi_host *self = rank;
    cue received = {0};
    MPI_Request request;
    MPI_Irecv(&received, sizeof received, MPI_BYTE, MPI_ANY_SOURCE, FIRST_CUE_TAG + (int)kind,
              self->world.comm, &request);
    poll_until_done(&self->poller, &request);
    return received;
}

static int64_t read_account(void *rank, int account) {
    const mpi_host *self = rank;
    return self->window ? account_window_read(self->window, account)
                        : account_server_read(self->server, &self->poller, account);
}

static void write_account(void *rank, int account, int64_t balance) {
    const mpi_host *self = rank;
    if (self->window)
        account_window_write(self->window, account, balance);
    else
        account_server_write(self->server, &self->poller, account, balance);
}

static void increment(void *rank, int target, int word) {
    const mpi_host *self = rank;
    account_window_increment(self->window, target, word);
}

/* ---- Accounts that the locks guard ---- */

static void spin_for(void *unused, int64_t ns) {
    for (int64_t until = now_ns() + ns; now_ns() < until;)
        continue;
}

static void serve_order(void *data, const void *argument, size_t size, void *result) {
    *(uint64_t *)result = account_serve(data, argument, spin_for, NULL);
}

static account_record *record_of(void *rank, int lock, bool writes) {
    const mpi_host *self = rank;
    void *data;
    must(self, dmutex_data(self->locks[lock], &data));
    return data;
}

static uint64_t apply(void *rank, int lock, const account_order *order) {
    const mpi_host *self = rank;
    uint64_t found = 0;
    must(self, dmutex_apply(self->locks[lock], order_writes(order) ? self->deposit : self->look,
                            order, sizeof *order, &found));
    return found;
}

static void post(void *rank, int lock, const account_order *order) {
    const mpi_host *self = rank;
    must(self, dmutex_post(self->locks[lock], self->deposit, order, sizeof *order));
}

static void flush(void *rank) {
    const mpi_host *self = rank;
    must(self, dmutex_set_flush(self->set));
}

static int add_operation(const mpi_host *self, int mode) {
    int operation = 0;
    must(self,
         dmutex_set_add_operation(self->set, serve_order, mode, sizeof(uint64_t), &operation));
    return operation;
}

#define COMMON_FUNCTIONS                                                                           \
    .now = now, .compute_until = compute, .poll_until = poll_until, .await_bare = await_bare,      \
    .increment = increment, .serve_until = serve_until, .rest_until = rest_until,                  \
    .enter = begin_section, .send_cue = send_cue, .await_cue = await_cue,                          \
    .send_bare_at = send_bare_at, .read_account = read_account, .write_account = write_account

static void loop_with_library_locks(worker *self);

static const workload_host with_library_locks = {COMMON_FUNCTIONS,
                                                 .acquire = acquire,
                                                 .acquire_shared = acquire_shared,
                                                 .acquire_second = acquire_second,
                                                 .release_at = release_at,
                                                 .record_of = record_of,
                                                 .apply = apply,
                                                 .post = post,
                                                 .flush = flush,
                                                 .run_loop = loop_with_library_locks};
static const workload_host with_window_epochs = {
    COMMON_FUNCTIONS, .acquire = begin_epochs, .acquire_shared = begin_shared_epoch,
    .acquire_second = begin_second_epoch, .release_at = end_epochs_at};

__attribute__((flatten)) static void loop_with_library_locks(worker *self) {
    loop_on(&with_library_locks, self);
}

const workload_host *mpi_host_start(mpi_host *self) {
    int count = self->config->resources;
    self->locks = or_exit(calloc((size_t)count + 1, sizeof(dmutex *)));
    for (int lock = 0; lock < count; lock++)
        self->locks[lock] = dmutex_set_lock(self->set, lock);
    if (keeps_accounts_by(self->config, ACCESS_MESSAGES)) {
        self->poller.server = self->server = account_server_open(&self->world, count);
        self->poller.serve = account_server_serve;
        must(self, dmutex_set_on_wait(self->set, account_server_serve, self->server));
    }
    if (calls_operations(self->config)) {
        self->deposit = add_operation(self, DMUTEX_EXCLUSIVE);
        self->look = add_operation(self, DMUTEX_SHARED);
    }
    return locks_account_window(self->config) ? &with_window_epochs : &with_library_locks;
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

bool mpi_host_readers_overlap(const mpi_host *self) {
    int overlap = locks_account_window(self->config);
    if (self->set)
        must(self, dmutex_readers_overlap(dmutex_set_lock(self->set, 0), &overlap));
    return overlap;
}

int64_t mpi_host_close_accounts(mpi_host *self) {
    if (self->server)
        must(self, dmutex_set_on_wait(self->set, NULL, NULL));
    int64_t total =
        self->server ? account_server_close(self->server) : account_window_close(self->window);
    self->poller.serve = NULL;
    self->server = NULL;
    self->window = NULL;
    return total;
}

void mpi_host_close(mpi_host *self) {
    if (self->window)
        account_window_close(self->window);
    if (self->set)
        must(self, dmutex_set_free(&self->set));
    if (self->bare_receive != MPI_REQUEST_NULL)
        MPI_Request_free(&self->bare_receive);
    free(self->locks);
}
