/* The program's own MPI inside the critical section. Each case needs the rank that waits for the
 * lock to be inside MPI now and then, and would hang otherwise. */
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdatomic.h>
#include <string.h>

enum { LONG_MESSAGE = 1 << 20, UPDATES = 20 };
typedef enum way { BLOCKING, TIMED, TESTING, WAYS } way;

static atomic_int *waiters;
static MPI_Win window;
static long cell;

static void acquire_in_way(dmutex *lock, way how) {
    dmutex_request *request;
    int acquired = 0;
    if (how == BLOCKING)
        OK(dmutex_acquire(lock));
    else if (how == TIMED)
        OK(dmutex_acquire_timed(lock, 1000 * NS_PER_S));
    else
        for (OK(dmutex_iacquire(lock, &request)); !acquired; sched_yield())
            OK(dmutex_test(&request, &acquired));
}

static void holder_reaches_waiter(dmutex *lock, way how) {
    static char data[LONG_MESSAGE];
    MPI_Request receive = MPI_REQUEST_NULL;
    memset(data, rank == 0, sizeof data);
    if (rank == 0)
        OK(dmutex_acquire(lock));
    else if (rank == 1)
        MPI_Irecv(data, sizeof data, MPI_BYTE, 0, 0, MPI_COMM_WORLD, &receive);
    barrier();
    if (rank == 0) {
        while (*waiters < ranks - 1)
            sched_yield();
        *waiters = 0;
        MPI_Send(data, sizeof data, MPI_BYTE, 1, 0, MPI_COMM_WORLD);
        MPI_Accumulate(&(long){1}, 1, MPI_LONG, 1, 0, 1, MPI_LONG, MPI_SUM, window);
        MPI_Win_flush(1, window);
    } else {
        ++*waiters;
        acquire_in_way(lock, how);
    }
    OK(dmutex_release(lock));
    MPI_Wait(&receive, MPI_STATUS_IGNORE);
    CHECK(rank > 1 || data[LONG_MESSAGE - 1] == 1);
    barrier();
}

static long read_counter(void) {
    long value;
    MPI_Get(&value, 1, MPI_LONG, 0, 0, 1, MPI_LONG, window);
    MPI_Win_flush(0, window);
    return value;
}

static void no_update_is_lost(dmutex *lock) {
    long before = read_counter();
    barrier();
    for (int i = 0; i < UPDATES; i++) {
        OK(dmutex_acquire(lock));
        long value = read_counter() + 1;
        MPI_Put(&value, 1, MPI_LONG, 0, 0, 1, MPI_LONG, window);
        MPI_Win_flush(0, window);
        OK(dmutex_release(lock));
    }
    barrier();
    CHECK(read_counter() == before + (long)UPDATES * ranks);
    barrier();
}

static void try_lock(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    for (way how = BLOCKING; how < (can_abandon(lock) ? WAYS : TIMED); how++)
        holder_reaches_waiter(lock, how);
    no_update_is_lost(lock);
    OK(dmutex_free(&lock));
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    waiters = shared_memory(sizeof *waiters);
    MPI_Win_create(&cell, sizeof cell, sizeof cell, MPI_INFO_NULL, MPI_COMM_WORLD, &window);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    for_each_lock(try_lock);
    try_lock("cohort", "group=1");
    MPI_Win_unlock_all(window);
    MPI_Win_free(&window);
    return harness_finish();
}
