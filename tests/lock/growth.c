/* Work and memory grow no faster than the number of requests and locks. With work that grew with
 * their square, the sizes here would take many minutes. */
#include "tests/lock/allocator.h"
#include "tests/lock/harness.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

static atomic_long sends_to_last_rank;

int MPI_Isend(const void *buffer, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
              MPI_Request *request) {
    sends_to_last_rank += to == ranks - 1;
    return PMPI_Isend(buffer, count, type, to, tag, comm, request);
}

static void many_open_requests(const char *algorithm, const char *options, int count) {
    static dmutex_request *requests[1 << 20];
    CHECK(count <= COUNT_OF(requests));
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, algorithm, count, options, &set));
    for (int i = 0; rank == 1 && i < count; i++)
        OK(dmutex_iacquire(dmutex_set_lock(set, i), &requests[i]));
    for (int i = count - 1; rank == 1 && i >= 0; i--) {
        OK(dmutex_wait(&requests[i]));
        OK(dmutex_release(dmutex_set_lock(set, i)));
    }
    OK(dmutex_set_free(&set));
}

/* Rank 0 holds every lock, so rank 1's requests stay open until it has made them all. */
static void many_requests_that_must_wait(const char *options, int count) {
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, "cohort", count, options, &set));
    for (int i = 0; rank == 0 && i < count; i++)
        OK(dmutex_acquire(dmutex_set_lock(set, i)));
    barrier();
    for (int i = 0; rank == 1 && i < count; i++) {
        dmutex_request *request;
        int acquired;
        OK(dmutex_iacquire(dmutex_set_lock(set, i), &request));
        OK(dmutex_test(&request, &acquired));
        CHECK(!acquired);
        OK(dmutex_cancel(&request));
    }
    barrier();
    for (int i = 0; rank == 0 && i < count; i++)
        OK(dmutex_release(dmutex_set_lock(set, i)));
    OK(dmutex_set_drain(set));
    OK(dmutex_set_free(&set));
}

static void take_turns(dmutex *lock, atomic_int *turn, int until) {
    for (int now; (now = *turn) < until; sched_yield()) {
        OK(dmutex_progress(lock));
        if (now % 2 != rank)
            continue;
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
        ++*turn;
    }
}

/* The last rank makes no call for a while, and the first two broadcast a request for each entry. */
static void a_stopped_rank_costs_nothing(const char *algorithm) {
    enum { WARM = 600, TURNS = 3000 };
    atomic_int *turn = shared_memory(sizeof *turn);
    dmutex *lock = new_lock(algorithm, "progress=none");
    if (rank < 2) {
        take_turns(lock, turn, WARM);
        long bytes = live_bytes;
        long sends = sends_to_last_rank;
        take_turns(lock, turn, TURNS);
        CHECK(live_bytes < bytes + 4096 && sends_to_last_rank < sends + 100);
    }
    while (*turn < TURNS)
        sleep_ns(NS_PER_MS);
    OK(dmutex_acquire(lock));
    OK(dmutex_release(lock));
    OK(dmutex_set_drain(dmutex_set_of(lock)));
    dmutex_stats stats;
    OK(dmutex_get_stats(lock, &stats));
    CHECK(rank < 2 || stats.messages_received >= TURNS - 1);
    OK(dmutex_free(&lock));
}

static void circulating_tokens_are_limited(void) {
    dmutex_set *set;
    CHECK(create_set(MPI_COMM_WORLD, "token-ring", 1025, "", &set) == DMUTEX_ERR_UNSUPPORTED);
    CHECK(strstr(dmutex_last_error(), "at most 1024 locks"));
    CHECK(create_set(MPI_COMM_WORLD, "cohort", 1025, "protocol=token-ring group=1", &set) ==
          DMUTEX_ERR_UNSUPPORTED);
    many_open_requests("token-ring", "", 1024);
}

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(argc == 2 && ranks >= 2);
    int count = (int)strtol(argv[1], NULL, 10);
    if (ranks == 3) {
        a_stopped_rank_costs_nothing("suzuki-kasami");
        a_stopped_rank_costs_nothing("k-mutex");
    } else {
        many_open_requests("cohort", "group=1", count);
        many_open_requests("suzuki-kasami", "", count);
        many_open_requests("central", "", count);
        many_requests_that_must_wait("", count);
        circulating_tokens_are_limited();
    }
    return harness_finish();
}
