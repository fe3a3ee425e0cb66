/* forks [ALGORITHM[:OPTIONS]]...: in a forked child every call fails, and changes nothing. */
#include "tests/lock/harness.h"

#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static void ignore(void *unused) {}

/* The child must not reach MPI_Abort, so it counts. */
static int calls_that_went_through(dmutex *lock, dmutex_request *request) {
    dmutex_set *set = dmutex_set_of(lock);
    dmutex_request *other;
    dmutex *made;
    int number;
    const int codes[] = {
        dmutex_release(lock),
        dmutex_release_all(&lock, 1),
        dmutex_acquire(lock),
        dmutex_acquire_shared(lock),
        dmutex_acquire_timed(lock, 0),
        dmutex_acquire_shared_timed(lock, 0),
        dmutex_acquire_all(&lock, 1),
        dmutex_acquire_all_modes(&lock, &(int){DMUTEX_SHARED}, 1),
        dmutex_try_acquire(lock, &number),
        dmutex_try_acquire_shared(lock, &number),
        dmutex_iacquire(lock, &other),
        dmutex_iacquire_shared(lock, &other),
        dmutex_test(&request, &number),
        dmutex_wait(&request),
        dmutex_cancel(&request),
        dmutex_sequence(lock, &(uint64_t){0}),
        dmutex_progress(lock),
        dmutex_progress(NULL),
        dmutex_mpi_barrier(MPI_COMM_WORLD),
        dmutex_mpi_waitall(0, NULL, NULL),
        dmutex_readers_overlap(lock, &number),
        dmutex_owner_died(lock, &number),
        dmutex_get_stats(lock, &(dmutex_stats){0}),
        dmutex_set_get_choice(set, &(dmutex_choice){0}),
        dmutex_set_get_traffic(set, &(dmutex_traffic){0}),
        dmutex_set_last_cycle(set, NULL, 0, &number),
        dmutex_set_survivors(set, NULL, 0, &number),
        dmutex_set_observe(set, NULL, NULL),
        dmutex_set_on_wait(set, NULL, NULL),
        dmutex_on_progress_thread(ignore, NULL),
        dmutex_set_recover(set),
        dmutex_set_drain(set),
        dmutex_set_free(&set),
        dmutex_free(&lock),
        dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, &made),
    };
    int count = !strstr(dmutex_last_error(), "fork");
    for (int i = 0; i < COUNT_OF(codes); i++)
        count += codes[i] != DMUTEX_ERR_FORKED;
    return count;
}

static void have_child_try(dmutex *lock, dmutex_request *request) {
    pid_t child = fork();
    if (child == 0)
        _exit(calls_that_went_through(lock, request));
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void fork_under(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    dmutex_request *request = NULL;
    have_child_try(lock, NULL);
    if (rank == 0)
        OK(dmutex_acquire(lock));
    barrier();
    bool waits = rank == 1 && !dmutex_iacquire(lock, &request);
    have_child_try(lock, request);
    barrier();
    int acquired = 0;
    CHECK(!waits || (!dmutex_test(&request, &acquired) && !acquired));
    barrier();
    if (rank == 0)
        OK(dmutex_release(lock));
    if (rank == 1) {
        uint64_t sequence;
        OK(waits ? dmutex_wait(&request) : dmutex_acquire(lock));
        CHECK(dmutex_sequence(lock, &sequence) == DMUTEX_ERR_UNSUPPORTED || sequence == 1);
        OK(dmutex_release(lock));
    }
    OK(dmutex_free(&lock));
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_MULTIPLE);
    for_each_argument(count - 1, arguments + 1, fork_under);
    return harness_finish();
}
