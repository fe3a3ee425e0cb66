/* The baselines' windows get the hints for hardware atomics, and a user's in place of those. */
#include "tests/lock/harness.h"

#include <string.h>

static MPI_Info given = MPI_INFO_NULL;

int MPI_Win_allocate(MPI_Aint size, int unit, MPI_Info info, MPI_Comm comm, void *base,
                     MPI_Win *window) {
    if (info != MPI_INFO_NULL)
        MPI_Info_dup(info, &given);
    return PMPI_Win_allocate(size, unit, info, comm, base, window);
}

static bool hint_is(const char *key, const char *expected) {
    char value[64] = "";
    int found;
    MPI_Info_get(given, key, sizeof value - 1, value, &found);
    return !strcmp(value, expected);
}

int main(void) {
    harness_start(MPI_THREAD_SINGLE);
    const char *algorithms[] = {"mpi-win-lock", "mcs-rma", "mcs-p2p"};
    for (int i = 0; i < COUNT_OF(algorithms); i++) {
        dmutex *plain = new_lock(algorithms[i], "");
        CHECK(hint_is("acc_single_intrinsic", "true") && hint_is("accumulate_ordering", "none"));
        CHECK(hint_is("disable_shm_accumulate", is_one_node() ? "" : "true"));
        dmutex *tuned = new_lock(algorithms[i], "window_accumulate_ordering=rar+raw window_a_B=c");
        CHECK(hint_is("accumulate_ordering", "rar,raw") && hint_is("a_B", "c"));
        CHECK(hint_is("acc_single_intrinsic", "true"));
        OK(dmutex_free(&plain));
        OK(dmutex_free(&tuned));
    }
    return harness_finish();
}
