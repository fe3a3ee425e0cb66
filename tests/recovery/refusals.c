/* refusals REMEDY: what cannot outlive a rank says so. REMEDY is what creation must name, in a job
 * that would end with a rank. */
#include "common/flush_before_abort.h"
#include "tests/recovery/mortal.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void expect_refusal(int code, const char *remedy) {
    CHECK(code == DMUTEX_ERR_UNSUPPORTED && strstr(dmutex_last_error(), remedy));
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_MULTIPLE);
    dmutex_set *set;
    expect_refusal(create_surviving(MPI_COMM_WORLD, "auto", 1, &set), arguments[1]);
    expect_refusal(create_surviving(MPI_COMM_WORLD, "central", 1, &set), arguments[1]);
    /* MPI itself is of no use there, and hangs in MPI_Finalize. */
    if (strstr(arguments[1], "pml")) {
        expect_refusal(create_set(MPI_COMM_WORLD, "auto", 1, "", &set), arguments[1]);
        puts("passed");
        fflush(stdout);
        flush_before_abort();
        _exit(0);
    }
    const char *unable[] = {"mpi-win-lock", "mcs-rma", "ticket-shm", "cohort:protocol=mcs-p2p"};
    for (size_t i = 0; i < sizeof unable / sizeof *unable; i++)
        expect_refusal(create_surviving(MPI_COMM_WORLD, unable[i], 1, &set), "choose auto");
    CHECK(create_set(MPI_COMM_WORLD, "auto", 1, "survive=maybe", &set) == DMUTEX_ERR_OPTION);

    dmutex *lock = new_lock("naimi-trehel", "survive=no");
    int answer;
    OK(dmutex_acquire(lock));
    expect_refusal(dmutex_owner_died(lock, &answer), "survive=yes");
    OK(dmutex_release(lock));
    expect_refusal(dmutex_set_recover(dmutex_set_of(lock)), "survive=yes");
    expect_refusal(dmutex_set_survivors(dmutex_set_of(lock), NULL, 0, &answer), "survive=yes");
    CHECK(dmutex_set_recover(NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_owner_died(lock, NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_set_survivors(dmutex_set_of(lock), NULL, 1, &answer) == DMUTEX_ERR_ARGUMENT);
    OK(dmutex_free(&lock));
    return harness_finish();
}
