/* death ALGORITHM: rank 1 is killed while it holds a lock for which rank 0 waits. How long until
 * MPI says so, until dmutex_acquire does, and until rank 0 is inside. Both run on one host. */
#include "benchmarks/program.h"
#include "common/clock.h"

#include <signal.h>
#include <unistd.h>

static const char *algorithm;
static _Atomic int64_t mpi_knew_at;

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status) {
    int result = PMPI_Test(request, flag, status);
    if (result && !mpi_knew_at)
        mpi_knew_at = now_ns();
    return result;
}

static void measure(void) {
    MPI_Info info;
    dmutex *lock;
    MPI_Info_create(&info);
    MPI_Info_set(info, "survive", "yes");
    must(dmutex_create(MPI_COMM_WORLD, algorithm, info, &lock));
    MPI_Info_free(&info);
    if (rank == 1)
        must(dmutex_acquire(lock));
    /* At any phase of MPI's own timers. */
    int64_t killed_at = now_ns() + 20 * NS_PER_MS + now_ns() % (10 * NS_PER_MS);
    MPI_Bcast(&killed_at, 1, MPI_INT64_T, 1, MPI_COMM_WORLD);
    while (rank == 1)
        if (now_ns() >= killed_at)
            kill(getpid(), SIGKILL);

    must(dmutex_acquire(lock) != DMUTEX_ERR_PEER_FAILED);
    int64_t refused_at = now_ns();
    must(dmutex_set_recover(dmutex_set_of(lock)));
    must(dmutex_acquire(lock));
    int64_t entered_at = now_ns();
    report("death_to_mpi_ns", (double)(mpi_knew_at - killed_at));
    report("mpi_to_error_ns", (double)(refused_at - mpi_knew_at));
    report("error_to_entry_ns", (double)(entered_at - refused_at));
    fflush(stdout);
    must(dmutex_release(lock));
    must(dmutex_free(&lock));
}

int main(int count, char **arguments) {
    algorithm = count > 1 ? arguments[1] : "auto";
    return run_at_two_ranks(measure);
}
