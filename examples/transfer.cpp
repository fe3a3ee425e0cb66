// Ranks move money between accounts in a window, and audit them: mpirun -n 4 ./transfer
#include <dmutex.hpp>

#include <algorithm>
#include <iostream>
#include <random>
#include <vector>

constexpr int accounts = 8;

// Flushed at once: a release does not complete the holder's RMA.
static long balance(MPI_Win window, int account) {
    long value = 0;
    MPI_Get(&value, 1, MPI_LONG, 0, account, 1, MPI_LONG, window);
    MPI_Win_flush(0, window);
    return value;
}

static void add(MPI_Win window, int account, long amount) {
    long value = balance(window, account) + amount;
    MPI_Put(&value, 1, MPI_LONG, 0, account, 1, MPI_LONG, window);
    MPI_Win_flush(0, window);
}

// The destructor of `locks` is collective, and so must run before MPI_Finalize.
static bool books_balance(MPI_Win window, int rank) {
    dmx::mutex_set locks(MPI_COMM_WORLD, "auto", accounts);
    std::minstd_rand random(rank + 1);
    for (int i = 0; i < 100; i++) {
        int from = static_cast<int>(random() % accounts);
        int to = (from + 1) % accounts;
        std::scoped_lock both(locks[from], locks[to]);
        add(window, from, -5);
        add(window, to, 5);
    }

    std::vector<dmx::claim> reading;
    for (dmx::lockable &lock : locks)
        reading.push_back(dmx::shared(lock));
    dmx::multi_lock all(reading);
    long total = 0;
    for (int account = 0; account < accounts; account++)
        total += balance(window, account);
    return total == 0;
}

int main(int argc, char **argv) try {
    int provided, rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    long *balances;
    MPI_Win window;
    MPI_Win_allocate(accounts * sizeof(long), sizeof(long), MPI_INFO_NULL, MPI_COMM_WORLD,
                     &balances, &window);
    std::fill_n(balances, accounts, 0);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    MPI_Win_sync(window);
    MPI_Barrier(MPI_COMM_WORLD);

    bool is_right = books_balance(window, rank);
    std::cout << (is_right ? "the books balance\n" : "money was lost\n");

    MPI_Win_unlock_all(window);
    MPI_Win_free(&window);
    MPI_Finalize();
    return !is_right;
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return MPI_Abort(MPI_COMM_WORLD, 1);
}
