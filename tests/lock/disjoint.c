/* Pairs of ranks create locks of their own at the same time. Each must exclude, and none may be
 * refused. */
#include "tests/lock/harness.h"

#include <sched.h>

enum { ROUNDS = 15, ENTRIES = 5 };

static volatile int *occupant;
static MPI_Comm pair;

static void create_at_once(const char *algorithm) {
    for (int round = 0; round < ROUNDS; round++) {
        barrier();
        dmutex *lock;
        OK(dmutex_create(pair, algorithm, MPI_INFO_NULL, &lock));
        for (int i = 0; i < ENTRIES; i++) {
            OK(dmutex_acquire(lock));
            CHECK(!*occupant);
            *occupant = rank + 1;
            sched_yield();
            CHECK(*occupant == rank + 1);
            *occupant = 0;
            OK(dmutex_release(lock));
        }
        OK(dmutex_free(&lock));
    }
}

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(argc > 1 && ranks >= 4 && ranks % 2 == 0);
    occupant = (volatile int *)shared_memory((size_t)ranks * sizeof(int)) + rank / 2;
    MPI_Comm_split(MPI_COMM_WORLD, rank / 2, rank, &pair);
    for (int i = 1; i < argc; i++)
        create_at_once(argv[i]);
    MPI_Comm_free(&pair);
    return harness_finish();
}
