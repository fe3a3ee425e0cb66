/* MPI_Finalize ends locks of every kind, in whichever order the ranks made them, held or not. After
 * it every call returns. No lock has a thread, for the reason that never_freed.c gives. */
#include "tests/lock/harness.h"

#include <pthread.h>
#include <stdio.h>

enum { THREADS = 6, MOST_LOCKS = 64 };

static dmutex *locks[MOST_LOCKS];
static int lock_count;

static void forget(const char *algorithm, const char *options) {
    CHECK(lock_count < MOST_LOCKS);
    char all[64];
    snprintf(all, sizeof all, "progress=none%s%s", *options ? " " : "", options);
    locks[lock_count++] = new_lock(algorithm, all);
}

static void *create_beside_others(void *comm) {
    dmutex_set *set;
    OK(create_set(*(MPI_Comm *)comm, "naimi-trehel", 1, "progress=none", &set));
    return NULL;
}

static void forget_in_any_order(void) {
    static MPI_Comm comms[THREADS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        MPI_Comm_dup(MPI_COMM_WORLD, &comms[i]);
    for (int i = 0; i < THREADS; i++)
        CHECK(
            !pthread_create(&threads[i], NULL, create_beside_others, &comms[(i + rank) % THREADS]));
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    for (int i = 0; i < THREADS; i++)
        MPI_Comm_free(&comms[i]);
}

static void every_call_returns(dmutex *lock) {
    dmutex_set *set = dmutex_set_of(lock);
    dmutex_request *request;
    dmutex_stats stats;
    dmutex_traffic traffic;
    uint64_t sequence;
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_MPI && dmutex_acquire_all(&lock, 1) == DMUTEX_ERR_MPI);
    CHECK(dmutex_acquire_timed(lock, 0) && dmutex_iacquire(lock, &request));
    CHECK(dmutex_release(lock) && dmutex_sequence(lock, &sequence));
    CHECK(dmutex_progress(lock) == DMUTEX_ERR_MPI && dmutex_set_drain(set) == DMUTEX_ERR_MPI);
    CHECK(!dmutex_get_stats(lock, &stats) && !stats.held && !dmutex_set_get_traffic(set, &traffic));
    CHECK(dmutex_free(&lock) == DMUTEX_ERR_MPI && dmutex_set_free(&set) == DMUTEX_ERR_MPI);
}

/* The locks that wait inside MPI answer for no other meanwhile, so all are taken in one call. */
int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    forget_in_any_order();
    for_each_lock(forget);
    dmutex *asked[] = {new_lock("central", "progress=none"), new_lock("cohort", "progress=none")};
    dmutex_request *requests[COUNT_OF(asked)];
    for (int i = 0; i < COUNT_OF(asked); i++)
        OK(dmutex_iacquire(asked[i], &requests[i]));
    OK(dmutex_acquire_all(locks, lock_count));
    MPI_Finalize();

    int acquired;
    CHECK(dmutex_test(&requests[0], &acquired) == DMUTEX_ERR_MPI && !acquired);
    OK(dmutex_cancel(&requests[1]));
    for (int i = 0; i < lock_count; i++)
        every_call_returns(locks[i]);
    CHECK(dmutex_create(MPI_COMM_WORLD, "central", MPI_INFO_NULL, asked) == DMUTEX_ERR_MPI);
    if (rank == 0)
        puts("passed");
    return 0;
}
