/* Ranks append to one file, one at a time: mpirun -n 4 ./shared_log FILE */
#include <dmutex.h>
#include <inttypes.h>
#include <stdio.h>

static void check(int code) {
    if (code) {
        fprintf(stderr, "%s\n", dmutex_last_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

int main(int argc, char **argv) {
    int provided, rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    dmutex *lock;
    check(dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, &lock));

    check(dmutex_acquire(lock));
    uint64_t turn;
    check(dmutex_sequence(lock, &turn));
    FILE *log = fopen(argc > 1 ? argv[1] : "shared.log", "a");
    if (log) {
        fprintf(log, "entry %" PRIu64 " by rank %d\n", turn, rank);
        fclose(log); /* before the release, which flushes nothing of yours */
    }
    check(dmutex_release(lock));

    check(dmutex_free(&lock));
    MPI_Finalize();
    return !log;
}
