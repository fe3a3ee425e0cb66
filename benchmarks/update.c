/* dmutex-update LOAD=LOCK[:KEY=VALUE]...
 * A counter on rank 0 is raised by get, flush, put and flush: under a lock of the library, and
 * under MPI_Win_lock on the counter's own window. The two alternate in one launch, and each
 * argument gives the ratio of their times. An update is timed from asking for the lock to having
 * released it, and the rank with the longer mean counts. LOAD is `tight`, or `computing` for 0 to 2
 * ms in between. */
#include "benchmarks/program.h"
#include "common/median.h"
#include "common/random.h"

#include <string.h>

enum { ROUNDS = 5 };

static char **arguments;
static MPI_Win window;
static long updates_made;

static long read_counter(void) {
    long value;
    MPI_Get(&value, 1, MPI_LONG, 0, 0, 1, MPI_LONG, window);
    MPI_Win_flush(0, window);
    return value;
}

/* Without a lock, the window's own. Its unlock completes the put. */
static void update(dmutex *lock) {
    if (lock)
        must(dmutex_acquire(lock));
    else
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    long value = read_counter() + 1;
    MPI_Put(&value, 1, MPI_LONG, 0, 0, 1, MPI_LONG, window);
    if (lock) {
        MPI_Win_flush(0, window);
        must(dmutex_release(lock));
    } else {
        MPI_Win_unlock(0, window);
    }
}

static double mean_update_ns(dmutex *lock, int updates, int64_t longest_think_ns) {
    rng random = rng_seeded((uint64_t)updates_made, (uint64_t)rank);
    double total = 0;
    MPI_Barrier(MPI_COMM_WORLD);
    for (int i = 0; i < updates; i++) {
        int64_t start = now_ns();
        update(lock);
        int64_t end = now_ns();
        total += (double)(end - start);
        end += (int64_t)rng_below(&random, (uint64_t)longest_think_ns + 1);
        while (now_ns() < end)
            continue;
    }
    updates_made += 2L * updates;
    MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return total / updates;
}

static void compare(const char *argument) {
    bool computes = !strncmp(argument, "computing=", strlen("computing="));
    int64_t longest_think_ns = computes ? 2 * NS_PER_MS : 0;
    const char *equals = strchr(argument, '=');
    /* Enough for tens of milliseconds on any fabric, so that both ranks are at it together. */
    int updates = computes ? 100 : 100 + (int)(20 * NS_PER_MS / mean_update_ns(NULL, 100, 0));
    double ratios[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        double theirs = mean_update_ns(NULL, updates, longest_think_ns);
        dmutex *lock = create_as_specified(equals ? equals + 1 : argument);
        MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
        ratios[round] = mean_update_ns(lock, updates, longest_think_ns) / theirs;
        if (read_counter() != updates_made)
            give_up(argument, "lost an update");
        MPI_Win_unlock_all(window);
        free_as_specified(lock);
    }
    report(argument, median(ratios, ROUNDS));
}

static void measure(void) {
    long *counter;
    MPI_Win_allocate(64, sizeof *counter, MPI_INFO_NULL, MPI_COMM_WORLD, &counter, &window);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, window);
    *counter = 0;
    MPI_Win_unlock(rank, window);
    for (char **argument = arguments; *argument; argument++)
        compare(*argument);
    MPI_Win_free(&window);
}

int main(int argc, char **argv) {
    arguments = argv + 1;
    return run_at_two_ranks(measure);
}
