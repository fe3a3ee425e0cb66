/* Every misuse returns an error, on every rank if the call is collective, and spoils nothing. */
#include "tests/lock/harness.h"

#include <pthread.h>
#include <string.h>

static bool says(const char *text) {
    return strstr(dmutex_last_error(), text);
}

static void creation_fails(const char *algorithm, const char *options, int code, const char *text) {
    dmutex *lock = (dmutex *)&lock;
    CHECK(create_lock(algorithm, options, &lock) == code);
    CHECK(!lock && says(text));
}

static void bad_creation(void) {
    bool odd_one = rank == ranks - 1;
    creation_fails("lamprot", "", DMUTEX_ERR_ALGORITHM, "'lamprot'; choose from central");
    creation_fails(odd_one ? "lamprot" : "lamport", "", DMUTEX_ERR_ALGORITHM, "'lamprot'");
    creation_fails(odd_one ? NULL : "lamport", "", DMUTEX_ERR_ARGUMENT, "NULL");
    creation_fails(odd_one ? "central" : "lamport", "", DMUTEX_ERR_MISMATCH, "disagree");
    creation_fails("k-mutex", odd_one ? "k=3" : "", DMUTEX_ERR_MISMATCH, "disagree");
    creation_fails("lamport", odd_one ? "progress=none" : "", DMUTEX_ERR_MISMATCH, "disagree");
    creation_fails("raymond", odd_one ? "tre=star" : "", DMUTEX_ERR_OPTION, "'tre'");
    creation_fails("raymond", "tree=oak", DMUTEX_ERR_OPTION, "'oak'; choose from binary");
    creation_fails("central", "coordinator=999", DMUTEX_ERR_OPTION, "'999'");
    creation_fails("cohort", "protocol=bakery-shm", DMUTEX_ERR_OPTION, "'bakery-shm'");
    creation_fails("cohort", "local=stack", DMUTEX_ERR_OPTION, "choose from ticket, queue");
    creation_fails("central", "grace=off", DMUTEX_ERR_OPTION, "'grace'");
    creation_fails("lamport", "window_no_locks=true", DMUTEX_ERR_OPTION, "'window_no_locks'");
    creation_fails("mcs-rma", odd_one ? "window_a=b" : "", DMUTEX_ERR_MISMATCH, "disagree");
    creation_fails("cohort", odd_one ? "progress_cpu=99999" : "", DMUTEX_ERR_OPTION, "'99999'");
    creation_fails("token-ring", odd_one ? "progress_cpu=99999" : "", DMUTEX_ERR_OPTION, "'99999'");
    creation_fails("lamport", "deadlock=detect", DMUTEX_ERR_UNSUPPORTED, "choose from central");
    creation_fails("central", "deadlock=detect coordinator=elect", DMUTEX_ERR_UNSUPPORTED, "elect");

    dmutex *lock;
    dmutex_set *set;
    CHECK(create_lock("lamport", "", odd_one ? NULL : &lock) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_create(MPI_COMM_NULL, "lamport", MPI_INFO_NULL, &lock) == DMUTEX_ERR_ARGUMENT);
    CHECK(create_set(MPI_COMM_WORLD, "lamport", 0, "", &set) == DMUTEX_ERR_ARGUMENT);
    CHECK(create_set(MPI_COMM_WORLD, "lamport", 1 + odd_one, "", &set) == DMUTEX_ERR_MISMATCH);

    MPI_Comm half;
    MPI_Comm bridge;
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
    MPI_Intercomm_create(half, 0, MPI_COMM_WORLD, 1 - rank % 2, 0, &bridge);
    CHECK(dmutex_create(bridge, "lamport", MPI_INFO_NULL, &lock) == DMUTEX_ERR_ARGUMENT);
    MPI_Comm_free(&bridge);
    MPI_Comm_free(&half);

    /* Spelling and explicit defaults are no disagreement. */
    lock = new_lock(odd_one ? "K_Mutex" : "k-mutex", odd_one ? "K=2 progress=Shared" : "");
    OK(dmutex_free(&lock));
}

static void *release_from_another_thread(void *lock) {
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    return NULL;
}

static void bad_calls(dmutex *lock) {
    uint64_t sequence;
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    CHECK(dmutex_sequence(lock, &sequence) != DMUTEX_SUCCESS);
    OK(dmutex_acquire(lock));
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_ALREADY_HELD);
    pthread_t other;
    CHECK(pthread_create(&other, NULL, release_from_another_thread, lock) == 0);
    pthread_join(other, NULL);
    OK(dmutex_release(lock));
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    CHECK(dmutex_acquire_all((dmutex *[]){lock, lock}, 2) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_acquire_timed(lock, -1) == DMUTEX_ERR_ARGUMENT);
}

/* With `contended`, the other ranks wait for the lock while its holder tries to free it. */
static void free_while_held(dmutex *lock, bool contended) {
    if (rank == 0)
        OK(dmutex_acquire(lock));
    barrier();
    if (rank != 0 && contended) {
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
    dmutex *same = lock;
    CHECK(dmutex_free(&same) == DMUTEX_ERR_BUSY && same == lock);
    if (rank == 0)
        OK(dmutex_release(lock));
    barrier();
}

static void open_requests(void) {
    dmutex *lock = new_lock("naimi-trehel", "");
    dmutex_request *request;
    dmutex_request *second;
    OK(dmutex_iacquire(lock, &request));
    CHECK(dmutex_iacquire(lock, &second) == DMUTEX_ERR_ALREADY_HELD && !second);
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_ALREADY_HELD);
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    CHECK(dmutex_free(&lock) == DMUTEX_ERR_BUSY);
    OK(dmutex_cancel(&request));
    CHECK(dmutex_wait(&request) == DMUTEX_ERR_ARGUMENT);
    OK(dmutex_free(&lock));
    CHECK(dmutex_free(&lock) == DMUTEX_ERR_ARGUMENT);

    lock = new_lock("mpi-win-lock", "");
    CHECK(dmutex_iacquire(lock, &request) == DMUTEX_ERR_UNSUPPORTED && says("mpi-win-lock"));
    CHECK(dmutex_acquire_timed(lock, 1) == DMUTEX_ERR_UNSUPPORTED);
    OK(dmutex_free(&lock));
}

int main(void) {
    dmutex *lock;
    CHECK(dmutex_create(MPI_COMM_WORLD, "lamport", MPI_INFO_NULL, &lock) == DMUTEX_ERR_MPI);
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(ranks >= 2);
    CHECK(dmutex_acquire(NULL) == DMUTEX_ERR_ARGUMENT &&
          dmutex_release(NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_free(NULL) == DMUTEX_ERR_ARGUMENT && *dmutex_strerror(-5) && *dmutex_strerror(99));
    bad_creation();
    const char *algorithms[] = {"ricart-agrawala", "token-ring", "cohort", "mcs-p2p"};
    for (int i = 0; i < COUNT_OF(algorithms); i++) {
        lock = new_lock(algorithms[i], "");
        bad_calls(lock);
        barrier();
        free_while_held(lock, false);
        free_while_held(lock, true);
        OK(dmutex_free(&lock));
        CHECK(!lock);
    }
    open_requests();
    return harness_finish();
}
