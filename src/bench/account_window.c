#include "bench/account_window.h"

#include "bench/word_array.h"
#include "measure/row.h"
#include "mpi/quirks.h"

#include <stdatomic.h>

enum { MOST_WINDOWS = 256, MOST_EPOCHS = 2 };

/* A window has one lock for each rank. Where that lock guards the accounts, a rank therefore keeps
 * each of them in another window. */
struct account_window {
    rank_group world;
    bool is_the_lock;
    int count;
    word_array arrays[MOST_WINDOWS];

    atomic_int epochs_begun, epochs_granted;
    atomic_int locked[MOST_EPOCHS];
    int64_t balances[MOST_EPOCHS]; /* a put may read its buffer until the unlock */
};

typedef struct address {
    MPI_Win window;
    int rank;
    MPI_Aint word;
} address;

static address address_of(const account_window *self, int account) {
    int slot = account / self->world.ranks;
    return (address){self->arrays[self->is_the_lock ? slot : 0].window, account % self->world.ranks,
                     self->is_the_lock ? 0 : slot};
}

static void destroy(account_window *self) {
    for (int i = 0; i < self->count; i++)
        mpi_free_window(&self->arrays[i].window);
    MPI_Comm_free(&self->world.comm);
    free(self);
}

account_window *account_window_open(const rank_group *everyone, const machine *where,
                                    const configuration *config, problem *why) {
    bool is_the_lock = locks_account_window(config);
    int slots = config->workload == WORKLOAD_PARTNER
                    ? partner_words(config)
                    : (config->resources - 1) / everyone->ranks + 1;
    int needed = is_the_lock ? slots : 1;
    if (needed > MOST_WINDOWS) {
        problem_set(why,
                    "each account of a rank needs a window to lock, and the limit is %d a rank; "
                    "use fewer --resources",
                    MOST_WINDOWS);
        return NULL;
    }
    account_window *self = or_exit(calloc(1, sizeof *self));
    self->world = ranks_duplicate(everyone);
    MPI_Comm_set_errhandler(self->world.comm, MPI_ERRORS_RETURN);
    self->is_the_lock = is_the_lock;
    for (; self->count < needed; self->count++) {
        if (!word_array_open(&self->arrays[self->count], &self->world, where, slots / needed,
                             is_the_lock ? &config->lock : NULL, "the accounts' window", why)) {
            destroy(self);
            return NULL;
        }
    }
    ranks_barrier(&self->world);
    if (!is_the_lock)
        MPI_Win_lock_all(0, self->arrays[0].window);
    return self;
}

void account_window_close(account_window *self) {
    if (!self->is_the_lock)
        MPI_Win_unlock_all(self->arrays[0].window);
    ranks_barrier(&self->world);
    destroy(self);
}

static int64_t fetch(address at) {
    int64_t balance = 0;
    MPI_Get(&balance, 1, MPI_INT64_T, at.rank, at.word, 1, MPI_INT64_T, at.window);
    MPI_Win_flush(at.rank, at.window);
    return balance;
}

static void store(address at, int64_t value) {
    MPI_Put(&value, 1, MPI_INT64_T, at.rank, at.word, 1, MPI_INT64_T, at.window);
    MPI_Win_flush(at.rank, at.window);
}

/* Only the watchdog looks on, after a hang, so the lock's time need not include a fence. */
static void publish(atomic_int *variable, int value) {
    atomic_store_explicit(variable, value, memory_order_relaxed);
}

static void begin_epoch(account_window *self, int account, int lock_type) {
    address at = address_of(self, account);
    int epoch = self->epochs_begun;
    publish(&self->locked[epoch], account);
    publish(&self->epochs_begun, epoch + 1);
    MPI_Win_lock(lock_type, at.rank, 0, at.window);
    self->balances[epoch] = fetch(at);
    publish(&self->epochs_granted, epoch + 1);
}

void account_window_lock(account_window *self, const stamp *entry) {
    int swaps = lock_count(entry) == 2 && entry->locks[1] < entry->locks[0];
    for (int i = 0; i < lock_count(entry); i++)
        begin_epoch(self, entry->locks[i ^ swaps],
                    entry->is_shared ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE);
}

void account_window_unlock_all(account_window *self) {
    for (int epoch = self->epochs_begun - 1; epoch >= 0; epoch--) {
        address at = address_of(self, self->locked[epoch]);
        MPI_Win_unlock(at.rank, at.window);
        publish(&self->epochs_begun, epoch);
        publish(&self->epochs_granted, epoch);
    }
}

int64_t account_window_ask(account_window *self, account_question question) {
    address at = address_of(self, (int)question.account);
    int64_t *locked = &self->balances[self->locked[0] == question.account ? 0 : 1];
    if (!question.is_write)
        return self->is_the_lock ? *locked : fetch(at);
    if (self->is_the_lock) {
        *locked = question.balance;
        MPI_Put(locked, 1, MPI_INT64_T, at.rank, at.word, 1, MPI_INT64_T, at.window);
    } else {
        store(at, question.balance);
    }
    return question.balance;
}

void account_window_increment(account_window *self, int rank, int word) {
    address at = {self->arrays[0].window, rank, word};
    store(at, fetch(at) + 1);
}

void account_window_report(const account_window *self, rank_report *report) {
    int granted = self->epochs_granted;
    for (int epoch = 0; epoch < granted; epoch++)
        report->held[report->held_count++] = self->locked[epoch];
    if (self->epochs_begun > granted)
        report->awaited = self->locked[granted];
}
