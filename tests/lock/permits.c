/* permits [ALGORITHM[:OPTIONS]]...
 * What `auto` promises of its readers' permits, and what any lock with tries promises of those. It
 * needs three ranks or more. */
#include "tests/lock/harness.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

static dmutex_set *set;
static dmutex *lock;
static uint64_t writes; /* to `lock`, by all ranks */
static atomic_long one_sided_calls;

int MPI_Win_flush(int target, MPI_Win window) {
    one_sided_calls++;
    return PMPI_Win_flush(target, window);
}

static void expect_sequence(void) {
    uint64_t sequence;
    OK(dmutex_sequence(lock, &sequence));
    CHECK(sequence == writes);
}

static bool tried(dmutex *wanted, int mode) {
    int acquired = -1;
    OK((mode == DMUTEX_SHARED ? dmutex_try_acquire_shared : dmutex_try_acquire)(wanted, &acquired));
    CHECK(acquired == 0 || acquired == 1);
    return acquired;
}

/* The other ranks stay outside the library meanwhile. */
static void write_on(int writer, bool tries) {
    barrier();
    if (rank == writer) {
        CHECK(tries ? tried(lock, DMUTEX_EXCLUSIVE) : !dmutex_acquire(lock));
        expect_sequence();
        OK(dmutex_release(lock));
    }
    writes++;
    barrier();
}

static void read_once(void) {
    OK(dmutex_acquire_shared(lock));
    expect_sequence();
    OK(dmutex_release(lock));
}

/* This rank's, of one type or of all. */
static uint64_t sent(const char *type) {
    dmutex_traffic traffic;
    OK(dmutex_set_get_traffic(set, &traffic));
    uint64_t sum = 0;
    for (int i = 0; i < DMUTEX_MESSAGE_TYPES; i++)
        if (!type || (traffic.type_names[i] && !strcmp(traffic.type_names[i], type)))
            sum += traffic.sent_by_type[i];
    return sum;
}

static void a_permit_makes_reads_silent(void) {
    for (int writer = 0; writer < ranks; writer += ranks - 1) {
        read_once();
        OK(dmutex_set_drain(set));
        uint64_t messages = sent(NULL);
        long calls = one_sided_calls;
        for (int i = 0; i < 300; i++)
            read_once();
        OK(dmutex_set_drain(set));
        CHECK(sent(NULL) == messages && one_sided_calls == calls);
        write_on(writer, false);
    }
}

static void only_a_node_that_has_read_is_recalled(bool has_token) {
    uint64_t before = sent("recall");
    if (rank == ranks - 1)
        read_once();
    write_on(0, false);
    write_on(0, false);
    CHECK(sent("recall") - before == (rank == 0 && has_token));
}

/* The last rank reads throughout. */
static void a_recall_that_is_given_up_blocks_nobody(void) {
    int reader = ranks - 1;
    if (rank == reader)
        OK(dmutex_acquire_shared(lock));
    for (int writer = 0; writer < reader; writer++) {
        barrier();
        if (rank == writer)
            CHECK(dmutex_acquire_timed(lock, 2 * NS_PER_MS) == DMUTEX_ERR_TIMEOUT);
        barrier();
        if (rank != writer && rank != reader)
            read_once();
    }
    barrier();
    if (rank == reader)
        OK(dmutex_release(lock));
    write_on(1, false);
}

/* In turn, so that the token is always elsewhere. A tight loop first leaves guesses behind. */
static void a_try_gets_a_free_lock(void) {
    enum { TURNS = 20 };
    for (int i = 0; rank < 2 && i < TURNS; i++) {
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
    writes += (uint64_t)2 * TURNS;
    for (int turn = 0; turn <= ranks; turn++)
        write_on((turn + 1) % ranks, true);
    read_once();
    write_on(ranks - 1, true);

    /* The request that gave up may still be waiting for the token. */
    if (rank == 0) {
        int code = dmutex_acquire_shared_timed(lock, 0);
        OK(code == DMUTEX_ERR_TIMEOUT ? DMUTEX_SUCCESS : dmutex_release(lock));
    }
    write_on(0, true);
}

static void *try_in_both_modes(void *reads_succeed) {
    CHECK(!tried(lock, DMUTEX_EXCLUSIVE));
    CHECK(tried(lock, DMUTEX_SHARED) == (reads_succeed != NULL));
    if (reads_succeed) {
        expect_sequence();
        OK(dmutex_release(lock));
    }
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    return NULL;
}

/* The holder releases only when all tries have ended. On its own rank, another thread tries. */
static void a_try_waits_for_no_holder(int holder, int mode, bool readers_overlap) {
    void *reads_succeed = mode == DMUTEX_SHARED && readers_overlap ? lock : NULL;
    if (rank == holder) {
        int acquired;
        CHECK(tried(lock, mode));
        CHECK(dmutex_try_acquire(lock, &acquired) == DMUTEX_ERR_ALREADY_HELD && !acquired);
    }
    for (int turn = 0; turn < ranks; turn++) {
        barrier();
        pthread_t thread;
        if (rank == turn)
            CHECK(!pthread_create(&thread, NULL, try_in_both_modes, reads_succeed) &&
                  !pthread_join(thread, NULL));
    }
    barrier();
    dmutex_stats stats;
    OK(dmutex_get_stats(lock, &stats));
    CHECK(!stats.waiting && stats.held == (rank == holder));
    uint64_t before = sent(NULL);
    if (rank == holder)
        OK(dmutex_release(lock));
    writes += mode == DMUTEX_EXCLUSIVE;
    /* No try has left a request, to which the release would have sent the token. */
    CHECK(sent(NULL) == before);
    write_on((holder + 1) % ranks, true);
}

/* These lie where the layout of the flags turns a corner. */
static void each_lock_has_its_own_permits(void) {
    static const int indices[] = {1, 16, 255, 256, 257, 4095, 4096, 4352};
    enum { COUNT = sizeof indices / sizeof *indices };
    for (int odd = 0; odd <= 1; odd++) {
        for (int i = odd; rank == 1 && i < COUNT; i += 2)
            OK(dmutex_acquire_shared(dmutex_set_lock(set, indices[i])));
        barrier();
        for (int i = 0; rank == 0 && i < COUNT; i++) {
            dmutex *each = dmutex_set_lock(set, indices[i]);
            CHECK(tried(each, DMUTEX_SHARED) && !dmutex_release(each));
            CHECK(tried(each, DMUTEX_EXCLUSIVE) == (i % 2 != odd));
            CHECK(dmutex_release(each) == (i % 2 != odd ? 0 : DMUTEX_ERR_NOT_HELD));
        }
        barrier();
        for (int i = odd; rank == 1 && i < COUNT; i += 2)
            OK(dmutex_release(dmutex_set_lock(set, indices[i])));
    }
}

static void test_lock(const char *algorithm, const char *options) {
    OK(create_set(MPI_COMM_WORLD, algorithm, 4353, options, &set));
    lock = dmutex_set_lock(set, 0);
    writes = 0;
    int readers_overlap;
    dmutex_choice choice;
    OK(dmutex_readers_overlap(lock, &readers_overlap));
    OK(dmutex_set_get_choice(set, &choice));
    CHECK(readers_overlap == !strcmp(algorithm, "auto"));
    if (readers_overlap) {
        a_permit_makes_reads_silent();
        only_a_node_that_has_read_is_recalled(strstr(choice.parts, "token"));
        a_recall_that_is_given_up_blocks_nobody();
        each_lock_has_its_own_permits();
    }
    a_try_gets_a_free_lock();
    a_try_waits_for_no_holder(0, DMUTEX_EXCLUSIVE, readers_overlap);
    a_try_waits_for_no_holder(ranks - 1, DMUTEX_SHARED, readers_overlap);
    if (rank == 0)
        printf("%s %s\n", algorithm, choice.parts);
    OK(dmutex_set_free(&set));
}

static void misuse_is_refused(void) {
    int acquired = 1;
    lock = new_lock("central", "");
    CHECK(dmutex_try_acquire(NULL, &acquired) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_try_acquire_shared(lock, NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_try_acquire(lock, &acquired) == DMUTEX_ERR_UNSUPPORTED && !acquired);
    CHECK(strstr(dmutex_last_error(), "central") && strstr(dmutex_last_error(), "auto"));
    OK(dmutex_free(&lock));
}

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(ranks >= 3);
    misuse_is_refused();
    for_each_argument(argc - 1, argv + 1, test_lock);
    return harness_finish();
}
