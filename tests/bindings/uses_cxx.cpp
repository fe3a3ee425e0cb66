// Uses all of dmutex.hpp on two ranks.
#include "expect.hpp"

#include <atomic>
#include <cstdio>
#include <cstring>
#include <optional>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

using namespace std::chrono_literals;

static void test_guards_and_modes() {
    constexpr std::uint64_t first = 1ULL << 62;
    dmx::mutex lock(world, "auto", {{"first_sequence", std::to_string(first)}});
    for (int i = 0; i < 20; i++)
        std::lock_guard guard(lock);
    meet();
    {
        std::shared_lock reading(lock);
        EXPECT(lock.sequence() == first + 40 && lock.stats().held);
        if (lock.readers_overlap())
            meet();
    }
    EXPECT(lock.stats().entries == 21 && lock.stats().shared_entries == 1);
    EXPECT(std::strlen(lock.set().choice().reason) > 0);
    EXPECT_ERROR(not_held, lock.unlock());
    meet();
    if (rank == 0) {
        EXPECT(lock.try_acquire());
        EXPECT_ERROR(already_held, lock.lock());
    }
    meet();
    if (rank == 1)
        EXPECT(!lock.try_acquire() && !lock.try_acquire_shared());
    meet();
    EXPECT_ERROR(busy, lock.free());
    if (rank == 0)
        lock.release();

    dmx::mutex moved(std::move(lock));
    moved.lock();
    moved.unlock();
    moved.set().free();
    EXPECT_ERROR(argument, moved.lock());
}

// `auto` has a true try, and the others stand in for one.
static void test_tries_and_timeouts(const char *algorithm) {
    dmx::mutex_set locks(world, algorithm, 2);
    dmx::lockable &lock = locks[1];
    std::unique_lock first(lock, std::defer_lock);
    // A stand-in may fail on a busy machine, as the standard allows.
    while (rank == 0 && !first.try_lock()) {
    }
    meet();
    if (rank == 1) {
        auto deadline = std::chrono::steady_clock::now() + 3ms;
        EXPECT(!lock.try_lock_until(deadline) && std::chrono::steady_clock::now() >= deadline);
        EXPECT(!lock.try_lock() && !lock.try_lock_shared() && !lock.try_lock_for(-1s));
        EXPECT(!lock.try_lock_shared_for(0.5ms));
        EXPECT(!lock.try_lock_shared_until(std::chrono::system_clock::time_point::min()));
        dmx::request dropped = lock.ilock();
        EXPECT(!dropped.test() && dropped.is_open() && lock.stats().waiting == 1);
    }
    EXPECT(lock.stats().waiting == 0);
    meet();
    if (first)
        first.unlock();
    EXPECT(std::unique_lock(lock, std::chrono::hours::max()).owns_lock());
    EXPECT(std::shared_lock(lock, std::chrono::steady_clock::time_point::max()).owns_lock());

    dmx::request asked = lock.ilock_shared();
    asked.wait();
    EXPECT(!asked.is_open());
    lock.unlock_shared();
    EXPECT(lock.stats().shared_entries == 2);

    for (int i = 0; i < 5; i++) {
        std::scoped_lock opposite_orders(locks[rank], locks[1 - rank]);
        EXPECT(locks[0].stats().held && locks[1].stats().held);
    }
}

static void test_patience() {
    dmx::detail::patience patience;
    patience.note_lock();
    EXPECT(patience.next_ns() == 20'000'000);
    int short_waits = 0;
    int long_waits = 0;
    for (int i = 0; i < 5000; i++) {
        patience.note_failure();
        std::int64_t wait_ns = patience.next_ns();
        short_waits += wait_ns < 1'000'000;
        long_waits += wait_ns > 4'000'000;
    }
    EXPECT(short_waits > 4000 && long_waits > 0);
    patience.note_unlock();
    EXPECT(patience.next_ns() == 20'000'000);
}

static void test_locks_that_only_block() {
    dmx::mutex a(world, "mcs-p2p");
    dmx::mutex b(world, "mcs-p2p");
    EXPECT_ERROR(unsupported, std::scoped_lock both(a, b));
    EXPECT(!a.stats().held && !b.stats().held);
    {
        dmx::multi_lock both{a, dmx::shared(b)};
        EXPECT(a.stats().held && b.stats().held);
    }
    EXPECT(!a.stats().held && a.stats().shared_entries == 0 && b.stats().shared_entries == 1);
    dmx::multi_lock early{b};
    early.release();
    EXPECT(!b.stats().held);
    EXPECT_ERROR(argument, dmx::multi_lock twice{a, a});
}

static void test_creation_errors() {
    try {
        dmx::mutex lock(world, "no-such-lock");
        EXPECT(false);
    } catch (const dmx::error &error) {
        EXPECT(error.code() == dmx::errc::algorithm && std::strstr(error.what(), "no-such-lock"));
        EXPECT(error.code().message() == "unknown algorithm");
    }
    EXPECT_ERROR(option, dmx::mutex(world, "auto", {{"colour", "red"}}));
    EXPECT(error_of([] {
               dmx::mutex(world, "auto", {{"progress", rank ? "" : "shared"}});
           }) == (rank ? dmx::errc::option : dmx::errc::argument));
    EXPECT_ERROR(argument, dmx::mutex_set(world, "auto", -1));
    EXPECT(dmx::version() == dmutex_version() && dmx::algorithms().size() > 20);
}

static void test_deadlock_and_hooks() {
    MPI_Info info;
    MPI_Info_create(&info);
    MPI_Info_set(info, "deadlock", "detect");
    dmx::mutex_set locks(world, "central", 2, info);
    MPI_Info_free(&info);
    locks.drain();
    std::atomic<std::uint64_t> sends{0};
    std::atomic<int> polls{0};
    locks.observe([&](const dmx::message &, bool is_send) { sends += is_send; });
    locks.on_wait([&] { polls++; });
    meet();
    int victims = 0;
    try {
        std::lock_guard mine(locks[rank]);
        meet();
        std::lock_guard theirs(locks[1 - rank]);
    } catch (const dmx::deadlock &) {
        victims = 1;
        EXPECT(locks.last_cycle().size() == 2);
    }
    locks.drain();
    MPI_Allreduce(MPI_IN_PLACE, &victims, 1, MPI_INT, MPI_SUM, world);
    dmx::traffic traffic = locks.traffic();
    EXPECT(victims == 1 && sends > 0);
    EXPECT(sends == traffic.sent_within_node + traffic.sent_for_detection);
    locks.observe(nullptr);

    // The wait above may have been over before its first poll.
    if (rank == 0)
        locks[0].lock();
    meet();
    while (rank == 1 && polls == 0)
        EXPECT(!locks[0].try_lock_for(1ms));
    meet();
    if (rank == 0)
        locks[0].unlock();
    locks.on_wait(nullptr);

    std::thread::id other = std::this_thread::get_id();
    dmx::on_progress_thread([&] { other = std::this_thread::get_id(); });
    EXPECT(other != std::this_thread::get_id());
    EXPECT_ERROR(busy, dmx::on_progress_thread([] { throw dmx::error(dmx::errc::busy, ""); }));
}

// Rank 1 can send only after rank 0, which waits for that message, has answered it.
static void test_waiting_without_a_thread() {
    dmx::mutex lock(world, "central", {{"progress", "none"}});
    int value = 0;
    std::vector<MPI_Request> requests(1);
    if (rank == 0) {
        MPI_Status status;
        MPI_Irecv(&value, 1, MPI_INT, 1, 7, world, requests.data());
        dmx::mpi_waitall(requests, &status);
        EXPECT(value == 1 && status.MPI_TAG == 7);
    } else {
        std::lock_guard guard(lock);
        MPI_Isend(&rank, 1, MPI_INT, 0, 7, world, requests.data());
        dmx::mpi_waitall(requests);
    }
    lock.progress();
    dmx::progress();
}

// Rank 0 has the token, and does not answer while it waits for that message.
static void test_a_timeout_of_0_waits_for_no_peer() {
    dmx::mutex lock(world, "token-return", {{"progress", "none"}});
    MPI_Barrier(world);
    if (rank == 0) {
        MPI_Recv(nullptr, 0, MPI_INT, 1, 0, world, MPI_STATUS_IGNORE);
        return;
    }
    EXPECT(!lock.try_lock_for(0s) && !lock.try_lock_shared_for(-1s));
    MPI_Send(nullptr, 0, MPI_INT, 0, 0, world);
    while (!lock.try_lock_for(0s)) {
    }
    lock.unlock();
}

// Rank 0 forks under every kind of guard, and the child returns true through their destructors.
static bool leave_as_a_child() {
    dmx::mutex_set locks(world, "auto", 4);
    locks.observe([](const dmx::message &, bool) {});
    if (rank == 1) {
        std::lock_guard guard(locks[3]);
        meet();
        meet();
        for (int i = 0; i < 3; i++)
            EXPECT(!locks[i].try_lock_for(10ms));
        meet();
        return false;
    }
    std::lock_guard writing(locks[0]);
    std::shared_lock reading(locks[1]);
    dmx::multi_lock several{locks[2]};
    meet();
    dmx::request asked = locks[3].ilock();
    if (fork() == 0) {
        EXPECT_ERROR(forked, locks[0].release());
        EXPECT_ERROR(forked, locks[3].lock());
        EXPECT_ERROR(forked, (void)locks[3].try_lock());
        EXPECT_ERROR(forked, (void)locks[3].try_lock_for(0s));
        EXPECT_ERROR(forked, asked.wait());
        EXPECT_ERROR(forked, locks.free());
        EXPECT_ERROR(forked, dmx::mutex(MPI_COMM_SELF, "auto", {{"grace", "off"}}));
        return true;
    }
    int status;
    EXPECT(wait(&status) > 0 && status == 0);
    meet();
    meet();
    asked.wait();
    locks[3].unlock();
    return false;
}

static bool has_progress_thread() {
    return !error_of([] { dmx::on_progress_thread([] {}); });
}

// A destructor frees, unless an exception that is younger than the lock passes.
static void test_destructors() {
    struct locks_while_unwinding {
        ~locks_while_unwinding() { // NOLINT(bugprone-exception-escape): error_of catches it
            error_of([] { dmx::mutex lock(world, "central"); });
        }
    };
    error_of([] {
        locks_while_unwinding cleanup;
        throw dmx::error(dmx::errc::busy, "");
    });
    EXPECT(!has_progress_thread());

    error_of([] {
        dmx::mutex lock(world, "mcs-p2p");
        if (rank == 0)
            throw dmx::error(dmx::errc::busy, "");
        // Rank 0 sends this from beyond its destructor.
        MPI_Recv(nullptr, 0, MPI_INT, 0, 0, world, MPI_STATUS_IGNORE);
        throw dmx::error(dmx::errc::busy, "");
    });
    if (rank == 0)
        MPI_Send(nullptr, 0, MPI_INT, 1, 0, world);
}

int main(int argc, char **argv) try {
    world = MPI_COMM_WORLD;
    std::error_code too_early = error_of([] { dmx::mutex(world, "auto", {{"grace", "off"}}); });
    int provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(world, &rank);
    EXPECT(too_early == dmx::errc::mpi);

    test_guards_and_modes();
    for (const char *algorithm : {"auto", "naimi-trehel", "ricart-agrawala"})
        test_tries_and_timeouts(algorithm);
    test_patience();
    test_locks_that_only_block();
    test_creation_errors();
    test_deadlock_and_hooks();
    test_waiting_without_a_thread();
    test_a_timeout_of_0_waits_for_no_peer();
    if (leave_as_a_child())
        _exit(0);
    test_destructors();

    // Both are destroyed after MPI_Finalize.
    dmx::mutex outlives_mpi(world, "central", {{"progress", "none"}});
    std::optional<std::lock_guard<dmx::mutex>> guard;
    if (rank == 0)
        guard.emplace(outlives_mpi);
    MPI_Finalize();
    std::puts("passed");
} catch (const std::exception &error) {
    expect(false, error.what(), __LINE__);
}
