/* first_sequence lets a restarted job go on above the fencing numbers of the last. */
#include "tests/lock/harness.h"

#include <stdio.h>
#include <string.h>

#define LARGEST (UINT64_C(1) << 62)

static void counts_from_largest(const char *algorithm, const char *options) {
    char all[128];
    snprintf(all, sizeof all, "first_sequence=%llu%s%s", (unsigned long long)LARGEST,
             *options ? " " : "", options);
    dmutex *lock = new_lock(algorithm, all);
    for (int turn = 0; turn < ranks; turn++) {
        uint64_t sequence;
        if (rank == turn) {
            OK(dmutex_acquire(lock));
            CHECK(!dmutex_sequence(lock, &sequence) && sequence == LARGEST + (uint64_t)turn);
            OK(dmutex_release(lock));
        }
        barrier();
    }
    OK(dmutex_free(&lock));
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    counts_from_largest("auto", "");
    counts_from_largest("auto", "group=1");
    counts_from_largest("mcs-rma", "");
    counts_from_largest("lamport", "");
    dmutex *lock;
    CHECK(create_lock("auto", "first_sequence=-1", &lock) == DMUTEX_ERR_OPTION);
    CHECK(create_lock("auto", "first_sequence=4611686018427387905", &lock) == DMUTEX_ERR_OPTION);
    CHECK(create_lock("auto", rank ? "first_sequence=7" : "", &lock) == DMUTEX_ERR_MISMATCH);
    CHECK(create_lock("mpi-win-lock", "first_sequence=7", &lock) == DMUTEX_ERR_OPTION);
    CHECK(strstr(dmutex_last_error(), "no sequence numbers"));
    return harness_finish();
}
