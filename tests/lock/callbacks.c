/* Locks work in the callbacks of MPI_COMM_SELF, whether those were set before the first lock or
 * after it. The ranks need not do the same there. */
#include "tests/lock/harness.h"

#include <stdio.h>

enum { KINDS = 4 };

static dmutex *freed[KINDS], *forgotten[KINDS], *held;
static int callbacks_run;

static void use(dmutex *const *locks) {
    OK(dmutex_acquire_all(locks, KINDS));
    OK(dmutex_release_all(locks, KINDS));
}

static int set_late(MPI_Comm self, int key, void *attribute, void *unused) {
    CHECK(callbacks_run++ == 0);
    use(freed);
    return MPI_SUCCESS;
}

static int set_early(MPI_Comm self, int key, void *attribute, void *unused) {
    CHECK(callbacks_run++ == 1);
    if (rank == 0)
        OK(dmutex_release(held));
    use(freed);
    for (int i = 0; i < KINDS; i++)
        OK(dmutex_free(&freed[i]));
    dmutex *new = new_lock("central", "progress=none");
    OK(dmutex_free(&new));
    return MPI_SUCCESS;
}

/* The other ranks have no more callbacks to run. */
static int set_first(MPI_Comm self, int key, void *attribute, void *unused) {
    CHECK(callbacks_run++ == 2);
    sleep_ns(20 * NS_PER_MS);
    use(forgotten);
    return MPI_SUCCESS;
}

static void at_finalize(MPI_Comm_delete_attr_function *callback) {
    int key;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, callback, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
}

static void create_kinds(dmutex **locks) {
    locks[0] = new_lock("ricart-agrawala", "");
    locks[1] = new_lock("auto", "progress=none");
    locks[2] = new_lock("naimi-trehel", "progress=none");
    locks[3] = new_lock("mcs-rma", "");
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    if (rank == 1)
        at_finalize(set_first);
    at_finalize(set_early);
    create_kinds(freed);
    create_kinds(forgotten);
    held = new_lock("central", "progress=none");
    at_finalize(set_late);
    if (rank == 0)
        OK(dmutex_acquire(held));
    MPI_Finalize();
    CHECK(callbacks_run == 2 + (rank == 1) && dmutex_acquire(held) == DMUTEX_ERR_MPI);
    if (rank == 0)
        puts("passed");
    return 0;
}
