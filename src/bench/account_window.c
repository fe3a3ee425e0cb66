#include "bench/account_window.h"

#include "bench/ranks.h"
#include "bench/word_array.h"
#include "mpi/quirks.h"

#include <stdatomic.h>

enum { MOST_WINDOWS = 256, MOST_EPOCHS = 2 };

/* A window has one lock for each rank. Where that lock guards the accounts, a rank therefore keeps
 * each of them in another window. */
static struct {
    bool is_the_lock;
    int count;
    MPI_Win windows[MOST_WINDOWS];

    atomic_int epochs_begun, epochs_granted;
    atomic_int locked[MOST_EPOCHS];
    int64_t balances[MOST_EPOCHS]; /* a put may read its buffer until the unlock */
} accounts;

typedef struct address {
    MPI_Win window;
    int rank;
    MPI_Aint word;
} address;

static address address_of(int account) {
    int slot = account / world.ranks;
    return (address){accounts.windows[accounts.is_the_lock ? slot : 0], account % world.ranks,
                     accounts.is_the_lock ? 0 : slot};
}

static void free_windows(void) {
    while (accounts.count)
        mpi_free_window(&accounts.windows[--accounts.count]);
}

bool account_window_open(const configuration *config, problem *why) {
    accounts.is_the_lock = locks_account_window(config);
    int slots = config->workload == WORKLOAD_PARTNER ? partner_words(config)
                                                     : (config->resources - 1) / world.ranks + 1;
    int needed = accounts.is_the_lock ? slots : 1;
    if (needed > MOST_WINDOWS)
        return problem_set(
            why,
            "each account of a rank needs a window to lock, and the limit is %d a rank; "
            "use fewer --resources",
            MOST_WINDOWS);
    for (; accounts.count < needed; accounts.count++) {
        if (!word_array_open(&accounts.windows[accounts.count], slots / needed,
                             accounts.is_the_lock ? &config->lock : NULL, why)) {
            free_windows();
            return false;
        }
    }
    if (!accounts.is_the_lock)
        MPI_Win_lock_all(0, accounts.windows[0]);
    return true;
}

void account_window_close(void) {
    if (accounts.count && !accounts.is_the_lock)
        MPI_Win_unlock_all(accounts.windows[0]);
    if (accounts.count)
        ranks_barrier();
    free_windows();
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

static void begin_epoch(int account, int lock_type) {
    address at = address_of(account);
    int epoch = accounts.epochs_begun;
    publish(&accounts.locked[epoch], account);
    publish(&accounts.epochs_begun, epoch + 1);
    MPI_Win_lock(lock_type, at.rank, 0, at.window);
    accounts.balances[epoch] = fetch(at);
    publish(&accounts.epochs_granted, epoch + 1);
}

void account_window_lock(const stamp *entry) {
    int swaps = lock_count(entry) == 2 && entry->locks[1] < entry->locks[0];
    for (int i = 0; i < lock_count(entry); i++)
        begin_epoch(entry->locks[i ^ swaps],
                    entry->is_shared ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE);
}

void account_window_unlock_all(void) {
    for (int epoch = accounts.epochs_begun - 1; epoch >= 0; epoch--) {
        address at = address_of(accounts.locked[epoch]);
        MPI_Win_unlock(at.rank, at.window);
        publish(&accounts.epochs_begun, epoch);
        publish(&accounts.epochs_granted, epoch);
    }
}

int64_t account_window_ask(account_question question) {
    address at = address_of((int)question.account);
    int64_t *locked = &accounts.balances[accounts.locked[0] == question.account ? 0 : 1];
    if (!question.is_write)
        return accounts.is_the_lock ? *locked : fetch(at);
    if (accounts.is_the_lock) {
        *locked = question.balance;
        MPI_Put(locked, 1, MPI_INT64_T, at.rank, at.word, 1, MPI_INT64_T, at.window);
    } else {
        store(at, question.balance);
    }
    return question.balance;
}

void account_window_increment(int rank, int word) {
    address at = {accounts.windows[0], rank, word};
    store(at, fetch(at) + 1);
}

void account_window_report(rank_report *report) {
    int granted = accounts.epochs_granted;
    for (int epoch = 0; epoch < granted; epoch++)
        report->held[report->held_count++] = accounts.locked[epoch];
    if (accounts.epochs_begun > granted)
        report->awaited = accounts.locked[granted];
}
