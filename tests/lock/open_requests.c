/* open_requests OPTIONS...: what `auto` makes of requests that stay open, or are given up again and
 * again. */
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdatomic.h>

enum { WRITER, ABSENT, OTHER, ATTEMPTS = 3000 };

static atomic_int *stage;

/* Outside the library, but MPI goes on. */
static void await_stage(int awaited) {
    for (; *stage < awaited; sched_yield())
        MPI_Iprobe(rank, 0, MPI_COMM_WORLD, &(int){0}, MPI_STATUS_IGNORE);
}

static void begin_scene(void) {
    barrier();
    *stage = 0;
    barrier();
}

static void open_read_keeps_no_reader_out(dmutex *lock, int tests) {
    begin_scene();
    if (rank == WRITER)
        OK(dmutex_acquire(lock));
    barrier();
    dmutex_request *request;
    dmutex_stats stats;
    int acquired;
    if (rank == ABSENT) {
        OK(dmutex_iacquire_shared(lock, &request));
        while (tests--)
            CHECK(!dmutex_test(&request, &acquired) && !acquired);
        CHECK(!dmutex_get_stats(lock, &stats) && stats.waiting == 1);
    }
    barrier();
    if (rank == WRITER)
        OK(dmutex_release(lock));
    barrier();
    if (rank == OTHER) {
        OK(dmutex_acquire_shared(lock));
        OK(dmutex_release(lock));
        *stage = 1;
    }
    await_stage(1);
    CHECK(dmutex_set_drain(dmutex_set_of(lock)) == DMUTEX_ERR_BUSY);
    if (rank == ABSENT) {
        CHECK(dmutex_acquire_shared(lock) == DMUTEX_ERR_ALREADY_HELD);
        OK(dmutex_wait(&request));
        OK(dmutex_release(lock));
    }
}

/* Writers take turns so that one of them always has the lock or waits for it. */
static void open_read_gets_past_writers(dmutex *lock) {
    begin_scene();
    if (rank == ABSENT) {
        dmutex_request *request;
        sleep_ns(NS_PER_MS);
        OK(dmutex_iacquire_shared(lock, &request));
        for (int acquired = 0; !acquired; sleep_ns(NS_PER_MS))
            OK(dmutex_test(&request, &acquired));
        *stage = 1;
        OK(dmutex_release(lock));
    }
    while (!*stage) {
        OK(dmutex_acquire(lock));
        sleep_ns(200 * NS_PER_US);
        OK(dmutex_release(lock));
    }
}

static uint64_t messages_sent(dmutex *lock) {
    dmutex_stats stats;
    OK(dmutex_get_stats(lock, &stats));
    return stats.messages_sent;
}

static void do_nothing(void *unused) {}

static void hold_back_thread(void *unused) {
    ++*stage;
    while (*stage < 2)
        sleep_ns(NS_PER_MS);
}

/* The reader is the last rank. If it `is_stopped`, the writer's own reads keep spoiling its recall.
 */
static void polling_writer_sends_little(dmutex *lock, bool is_stopped) {
    int reader = ranks - 1;
    begin_scene();
    if (rank == reader)
        OK(dmutex_acquire_shared(lock));
    barrier();
    if (rank == WRITER)
        CHECK(dmutex_acquire_shared(lock) || !dmutex_release(lock));
    barrier();
    if (rank == reader)
        OK(dmutex_on_progress_thread(is_stopped ? hold_back_thread : do_nothing, NULL));
    if (rank == WRITER) {
        await_stage(is_stopped);
        uint64_t before = messages_sent(lock);
        for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
            CHECK(dmutex_acquire_timed(lock, 0) == DMUTEX_ERR_TIMEOUT);
            CHECK(!is_stopped || dmutex_acquire_shared_timed(lock, 0) || !dmutex_release(lock));
        }
        CHECK(messages_sent(lock) - before < 10);
        *stage = 2;
    }
    await_stage(2);
    if (rank == reader)
        OK(dmutex_release(lock));
    while (rank == WRITER && dmutex_acquire_timed(lock, 0))
        sched_yield();
    if (rank == WRITER)
        OK(dmutex_release(lock));
}

int main(int count, char **arguments) {
    harness_start(MPI_THREAD_MULTIPLE);
    stage = shared_memory(sizeof *stage);
    for (int i = 1; i < count; i++) {
        dmutex *lock = new_lock("auto", arguments[i]);
        dmutex_choice choice;
        OK(dmutex_set_get_choice(dmutex_set_of(lock), &choice));
        open_read_keeps_no_reader_out(lock, 0);
        open_read_keeps_no_reader_out(lock, 20);
        open_read_gets_past_writers(lock);
        for (int is_stopped = 0; choice.has_thread && is_stopped < 2; is_stopped++)
            polling_writer_sends_little(lock, is_stopped);
        OK(dmutex_free(&lock));
    }
    return harness_finish();
}
