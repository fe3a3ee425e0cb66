// survives.py in C++.
#include <dmutex.hpp>

#include <csignal>
#include <cstdio>
#include <cstdlib>

static void expect(bool holds, const char *claim) {
    if (!holds)
        throw std::logic_error(claim);
}

static void outlive_rank_1(int rank) {
    dmx::mutex_set locks(MPI_COMM_WORLD, "auto", 2, {{"survive", "yes"}});
    if (rank < 2)
        locks[rank].lock();
    MPI_Barrier(MPI_COMM_WORLD);
    if (rank == 1) {
        for (int peer : {0, 2})
            MPI_Recv(nullptr, 0, MPI_INT, peer, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        std::raise(SIGKILL);
    }
    MPI_Send(nullptr, 0, MPI_INT, 1, 0, MPI_COMM_WORLD);

    try {
        std::lock_guard guard(locks[1]);
        expect(false, "entered beside the dead holder");
    } catch (const dmx::peer_failed &) {
        locks.recover();
    }
    expect(locks.survivors() == std::vector{0, 2}, "the survivors");
    if (rank == 2)
        locks[0].lock();
    std::lock_guard kept(locks[0], std::adopt_lock);
    std::lock_guard inherited(locks[1]);
    expect(!locks[0].owner_died() && locks[1].owner_died() == (rank == 0), "whose owner died");
}

int main(int argc, char **argv) {
    int provided;
    int rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    try {
        outlive_rank_1(rank);
        std::puts("passed");
    } catch (const std::exception &error) {
        const auto *own = dynamic_cast<const dmx::error *>(&error);
        if (own && own->code() == dmx::errc::unsupported) {
            std::puts("refused");
            return MPI_Finalize();
        }
        std::fprintf(stderr, "rank %d: %s\n", rank, error.what());
    }
    std::fflush(stdout);
    std::_Exit(0);
}
