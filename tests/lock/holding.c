/* holding [ALGORITHM[:OPTIONS]]...: recursive=yes and dmutex_downgrade. */
#include "tests/lock/harness.h"

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

enum { ROUNDS = 15 };

static struct { atomic_int writers, writes, readers; } * inside;

static bool is_held(dmutex *lock) {
    dmutex_stats stats;
    OK(dmutex_get_stats(lock, &stats));
    return stats.held;
}

static void nest(dmutex *lock) {
    OK(dmutex_acquire(lock));
    CHECK(++inside->writers == 1);
    OK(dmutex_acquire_shared(lock));
    OK(dmutex_acquire_all(&lock, 1));
    dmutex_request *request;
    if (!dmutex_iacquire(lock, &request)) {
        OK(dmutex_wait(&request));
        OK(dmutex_release(lock));
    }
    CHECK(dmutex_downgrade(lock) == DMUTEX_ERR_BUSY);
    OK(dmutex_release(lock));
    OK(dmutex_release(lock));
    CHECK(is_held(lock) && --inside->writers == 0);
    int writes = ++inside->writes;

    OK(dmutex_downgrade(lock));
    CHECK(dmutex_downgrade(lock) == DMUTEX_ERR_NOT_HELD);
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_ALREADY_HELD);
    OK(dmutex_acquire_shared(lock));
    OK(dmutex_release(lock));
    sleep_ns(50 * NS_PER_US);
    uint64_t sequence;
    CHECK(dmutex_sequence(lock, &sequence) || sequence == (uint64_t)writes);
    CHECK(inside->writes == writes && !inside->writers);
    OK(dmutex_release(lock));
    CHECK(!is_held(lock) && dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
}

static void an_open_write_does_not_outlive_a_downgrade(dmutex *lock) {
    dmutex_request *request;
    OK(dmutex_acquire(lock));
    bool is_open = !dmutex_iacquire(lock, &request);
    OK(dmutex_downgrade(lock));
    CHECK(!is_open || dmutex_wait(&request) == DMUTEX_ERR_NOT_HELD);
    OK(dmutex_release(lock));
}

static void let_readers_in(dmutex *lock) {
    if (!rank)
        OK(dmutex_acquire(lock));
    barrier();
    OK(rank ? dmutex_acquire_shared(lock) : dmutex_downgrade(lock));
    for (inside->readers++; inside->readers % ranks; sleep_ns(50 * NS_PER_US))
        dmutex_progress(lock);
    OK(dmutex_release(lock));
}

static void hold(const char *algorithm, const char *options) {
    char all[256];
    snprintf(all, sizeof all, "recursive=yes%s%s", *options ? " " : "", options);
    inside->writes = 0;
    dmutex *lock = new_lock(algorithm, all);
    for (int round = 0; round < ROUNDS; round++)
        nest(lock);
    barrier();
    an_open_write_does_not_outlive_a_downgrade(lock);
    barrier();
    if (!strcmp(algorithm, "auto") || strstr(options, "permits=yes"))
        let_readers_in(lock);
    OK(dmutex_free(&lock));
    if (!rank)
        printf("%s\n", algorithm);
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_MULTIPLE);
    inside = shared_memory(sizeof *inside);
    if (count > 1)
        for_each_argument(count - 1, arguments + 1, hold);
    else
        for_each_lock(hold);
    return harness_finish();
}
