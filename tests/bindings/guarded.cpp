// Uses dmx::guarded on two ranks.
#include "expect.hpp"

#include <algorithm>
#include <fstream>

struct account {
    long balance, changes;
};

struct amount {
    const long cents; // so it has no default constructor
};

static long deposit(account &own, const amount &given) noexcept {
    own.changes++;
    return own.balance += given.cents;
}

static void withdraw(account &own, long cents) {
    own.changes++;
    own.balance -= cents;
}

static void test_access_and_operations(const char *algorithm, const dmx::options &settings) {
    dmx::guarded<account> bank(world, algorithm, settings);
    auto depositing = bank.add_operation<deposit>();
    auto withdrawing = bank.add_operation<withdraw>();
    auto looking = bank.add_operation([](const account &own) { return own; });
    for (int i = 0; i < 50; i++) {
        bank.write()->balance += 100;
        EXPECT(bank.apply(depositing, amount{10}) >= 110);
        bank.post(withdrawing, 1);
    }
    bank.flush();
    meet();
    static_assert(std::is_same_v<decltype(*bank.read()), const account &>);
    EXPECT(bank.read()->balance == 10900);
    EXPECT(bank.apply(looking).changes == 200);
    EXPECT(bank.mutex().stats().shared_entries == 2 && bank.mutex().data_size() == sizeof(account));
    bank.free();
    EXPECT_ERROR(argument, bank.apply(looking));
}

static void test_nesting_and_downgrade() {
    dmx::guarded<long> counter(world, "auto", {{"recursive", "yes"}});
    auto adding = counter.add_operation([](long &own, int more) { own += more; });
    if (rank == 0) {
        auto writing = counter.write();
        *counter.write() += 1;
        counter.post(adding, 2);
        {
            auto inner = counter.read();
            EXPECT(*inner == 3 && counter.mutex().holds().count == 2);
            EXPECT_ERROR(busy, counter.mutex().downgrade());
        }
        auto reading = std::move(writing).downgrade();
        EXPECT(*reading == 3 && counter.mutex().holds().mode == DMUTEX_SHARED);
        EXPECT_ERROR(not_held, counter.value());
        meet();
        meet();
    } else {
        meet();
        EXPECT(*counter.read() == 3);
        meet();
    }
    EXPECT_ERROR(not_held, counter.const_value());
}

static void test_a_table() {
    dmx::guarded_set<long> table(world, "auto", 8);
    dmx::guarded<long> other(world);
    auto foreign = other.add_operation([](long &own) { own++; });
    table.add_operation([](long &own, long more) { own += more; });
    EXPECT_ERROR(argument, table[0].post(foreign));
    EXPECT_ERROR(mismatch, rank ? (void)table.add_operation([](long &own) { own = 1; })
                                : (void)table.add_operation([](long &own) { own = 2; }));
    {
        dmx::multi_lock both{table[1].mutex(), table[6].mutex()};
        table[1].value() -= 5;
        table[6].value() += 5;
    }
    meet();
    EXPECT(*table[1].read() == -10 && *table[6].read() == 10 && *table[7].read() == 0);
    dmx::mutex_set &locks = table.set();
    EXPECT(&locks.begin()[6] == &locks[6] && &*(locks.end() - 1) == &locks[7]);
    EXPECT(std::count_if(locks.begin(), locks.end(),
                         [](dmx::lockable &lock) { return lock.stats().entries; }) == 3);
}

static long resident_bytes() {
    long size = 0, pages = 0;
    std::ifstream("/proc/self/statm") >> size >> pages;
    return pages * sysconf(_SC_PAGESIZE);
}

static void test_unused_locks_take_no_memory() {
    long before = resident_bytes();
    dmx::mutex_set many(world, "naimi-trehel", 4000000);
    for (std::size_t i = 0; i < many.size(); i += 40000)
        std::lock_guard guard(many[i]);
    EXPECT(before > 0 && resident_bytes() - before < 16000000);
}

int main(int argc, char **argv) try {
    int provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    world = MPI_COMM_WORLD;
    MPI_Comm_rank(world, &rank);
    MPI_Info info;
    MPI_Info_create(&info);
    MPI_Info_set(info, "permits", "yes");
    test_access_and_operations("auto", {});
    test_access_and_operations("naimi-trehel", info);
    MPI_Info_free(&info);
    test_nesting_and_downgrade();
    test_a_table();
    test_unused_locks_take_no_memory();
    MPI_Finalize();
    std::puts("passed");
} catch (const std::exception &error) {
    expect(false, error.what(), __LINE__);
}
