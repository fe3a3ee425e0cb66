// A lock for each account, two taken at once, and deadlock detected: mpirun -n 4 ./many_locks
#include <dmutex.h>

#include <iostream>
#include <stdexcept>

static void check(int code) {
    if (code)
        throw std::runtime_error(dmutex_last_error());
}

// Takes the two in the order given, and backs off when it is the victim of a deadlock.
static void acquire_both(dmutex *first, dmutex *second) {
    for (;;) {
        check(dmutex_acquire(first));
        int code = dmutex_acquire(second);
        if (code != DMUTEX_ERR_DEADLOCK)
            return check(code);
        check(dmutex_release(first));
    }
}

int main(int argc, char **argv) try {
    int provided, rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    MPI_Info info;
    MPI_Info_create(&info);
    MPI_Info_set(info, "deadlock", "detect");
    dmutex_set *accounts;
    check(dmutex_set_create(MPI_COMM_WORLD, "central", 1000, info, &accounts));
    MPI_Info_free(&info);

    dmutex *pair[] = {dmutex_set_lock(accounts, rank % 2), dmutex_set_lock(accounts, 1 - rank % 2)};
    acquire_both(pair[0], pair[1]);
    check(dmutex_release_all(pair, 2));

    // If everyone takes locks this way, no deadlock can arise, with any algorithm.
    MPI_Barrier(MPI_COMM_WORLD);
    check(dmutex_acquire_all(pair, 2));
    check(dmutex_release_all(pair, 2));

    check(dmutex_set_free(&accounts));
    if (rank == 0)
        std::cout << "every rank had both accounts twice\n";
    MPI_Finalize();
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return MPI_Abort(MPI_COMM_WORLD, 1);
}
