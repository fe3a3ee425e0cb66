/* Below MPI_THREAD_MULTIPLE: a clear refusal, and locks that need no thread. */
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdatomic.h>
#include <string.h>

static void needs_no_thread(const char *algorithm, const char *options) {
    dmutex *lock = new_lock(algorithm, options);
    for (int i = 0; i < 20; i++) {
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
    OK(dmutex_free(&lock));
}

int main(void) {
    harness_start(MPI_THREAD_SINGLE);
    dmutex *lock;
    int code = create_lock("lamport", "", &lock);
    CHECK(code == DMUTEX_ERR_THREAD_LEVEL && strstr(dmutex_strerror(code), "MPI_THREAD_MULTIPLE"));

    /* Each rank must answer for one lock while it waits for the other. */
    atomic_int *finished = shared_memory(sizeof *finished);
    dmutex *both[] = {new_lock("lamport", "progress=none"), new_lock("raymond", "progress=none")};
    for (int round = 0; round < 20 * (rank + 1); round++) {
        OK(dmutex_acquire_all(both, 2));
        OK(dmutex_release_all(both, 2));
    }
    for (++*finished; *finished < ranks; sched_yield())
        OK(dmutex_progress(both[0]));
    OK(dmutex_free(&both[0]));
    OK(dmutex_free(&both[1]));

    needs_no_thread("mpi-win-lock", "");
    needs_no_thread("cohort", "group=2 protocol=mcs-rma");
    needs_no_thread("cohort", "group=2 protocol=mcs-p2p local=queue");
    return harness_finish();
}
