/* The work of creating, waiting and idling does not grow with the number of separate locks, and
 * each still answers. The program stands between the library and MPI, and counts its looks. */
#include "tests/lock/harness.h"

#include <stdatomic.h>
#include <string.h>

enum { LOCKS = 300, MOST_LOOKS_A_ROUND = 80 };

static atomic_long looks;
static int communicators_left = -1;

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status) {
    looks++;
    return PMPI_Test(request, flag, status);
}

int MPI_Iprobe(int source, int tag, MPI_Comm comm, int *flag, MPI_Status *status) {
    looks++;
    return PMPI_Iprobe(source, tag, comm, flag, status);
}

int MPI_Improbe(int source, int tag, MPI_Comm comm, int *flag, MPI_Message *message,
                MPI_Status *status) {
    looks++;
    return PMPI_Improbe(source, tag, comm, flag, message, status);
}

int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *newcomm) {
    if (!communicators_left)
        return MPI_ERR_OTHER;
    communicators_left--;
    return PMPI_Comm_dup(comm, newcomm);
}

int MPI_Win_allocate(MPI_Aint size, int unit, MPI_Info info, MPI_Comm comm, void *base,
                     MPI_Win *window) {
    return communicators_left ? PMPI_Win_allocate(size, unit, info, comm, base, window)
                              : MPI_ERR_WIN;
}

static void note_looks(void *seen) {
    *(long *)seen = looks;
}

/* The least of several, since the thread may make more than one round between two errands. */
static long looks_of_thread(void) {
    long least = LOCKS;
    for (int round = 0; round < 20; round++) {
        long before;
        long after;
        OK(dmutex_on_progress_thread(note_looks, &before));
        OK(dmutex_on_progress_thread(note_looks, &after));
        least = after - before < least ? after - before : least;
    }
    return least;
}

static long looks_of_caller(void) {
    for (int round = 0; round < 2; round++)
        OK(dmutex_progress(NULL));
    long before = looks;
    OK(dmutex_progress(NULL));
    return looks - before;
}

static void names_shortage(const char *algorithm, int communicators) {
    dmutex *lock;
    communicators_left = communicators;
    CHECK(create_lock(algorithm, "", &lock) == DMUTEX_ERR_RESOURCE);
    CHECK(strstr(dmutex_last_error(), "run out of communicators") &&
          strstr(dmutex_last_error(), "dmutex_set_create"));
    communicators_left = -1;
}

static void use_many(const char *options, long (*count_looks)(void)) {
    static dmutex *locks[LOCKS];
    for (int i = 0; i < LOCKS; i++)
        locks[i] = new_lock("naimi-trehel", options);
    for (int turn = ranks - 1; turn >= 0; turn--) {
        for (int i = 0; rank == turn && i < LOCKS; i += 7) {
            OK(dmutex_acquire(locks[i]));
            OK(dmutex_release(locks[i]));
        }
        if (*options)
            OK(dmutex_mpi_barrier(MPI_COMM_WORLD));
        else
            barrier();
    }
    CHECK(count_looks() < MOST_LOOKS_A_ROUND);
    names_shortage("auto", 0);
    names_shortage("mcs-rma", 1);
    for (int i = 0; i < LOCKS; i++)
        OK(dmutex_free(&locks[i]));
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    use_many("", looks_of_thread);
    use_many("progress=none", looks_of_caller);
    return harness_finish();
}
