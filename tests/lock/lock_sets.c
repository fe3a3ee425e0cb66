/* Sets: independent locks, homes, and deadlock detection. */
#include "tests/lock/harness.h"

#include <pthread.h>

static void locks_are_independent(void) {
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, "naimi-trehel", 2 * ranks, "", &set));
    CHECK(!dmutex_set_lock(set, -1) && !dmutex_set_lock(set, 2 * ranks));
    dmutex *at_home[] = {dmutex_set_lock(set, rank + ranks), dmutex_set_lock(set, rank)};
    CHECK(dmutex_set_of(at_home[0]) == set && dmutex_free(&at_home[0]) == DMUTEX_ERR_ARGUMENT);
    OK(dmutex_acquire_all(at_home, 2));
    barrier();
    dmutex_traffic traffic;
    OK(dmutex_set_get_traffic(set, &traffic));
    CHECK(traffic.sent_within_node == 0 && !traffic.last_sent.type);
    OK(dmutex_release_all(at_home, 2));
    barrier();

    /* A failed dmutex_acquire_all keeps nothing, and uses up no number. */
    dmutex *next[] = {dmutex_set_lock(set, (rank + 1) % ranks),
                      dmutex_set_lock(set, (rank + 1) % ranks + ranks)};
    OK(dmutex_acquire(next[1]));
    CHECK(dmutex_acquire_all(next, 2) == DMUTEX_ERR_ALREADY_HELD);
    uint64_t sequence;
    OK(dmutex_acquire(next[0]));
    OK(dmutex_sequence(next[0], &sequence));
    CHECK(sequence == 1);
    OK(dmutex_release_all(next, 2));
    OK(dmutex_set_free(&set));
}

/* Ranks 0 to length-1 form a ring; any others wait behind it, and must not be taken for it. */
static void one_victim_for_each_cycle(dmutex_set *set, int length) {
    dmutex *own = dmutex_set_lock(set, rank);
    dmutex *wanted = dmutex_set_lock(set, rank < length ? (rank + 1) % length : 0);
    OK(dmutex_acquire(own));
    barrier();
    int code = dmutex_acquire(wanted);
    int victims = code == DMUTEX_ERR_DEADLOCK;
    if (victims) {
        dmutex_waiter cycle[64];
        int count;
        OK(dmutex_set_last_cycle(set, cycle, COUNT_OF(cycle), &count));
        CHECK(rank < length && count == length);
        for (int i = 0; i < count; i++)
            CHECK(cycle[i].rank < length && cycle[i].since_ns <= now_ns());
    } else {
        OK(code);
        OK(dmutex_release(wanted));
    }
    OK(dmutex_release(own));
    OK(dmutex_set_drain(set));
    MPI_Allreduce(MPI_IN_PLACE, &victims, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    CHECK(victims == 1);
}

/* Locks taken in order close no cycle, whichever threads take them. */
static void *never_a_victim(void *set) {
    for (int round = 0; round < 50; round++) {
        dmutex *pair[] = {dmutex_set_lock(set, (rank + round) % ranks),
                          dmutex_set_lock(set, (rank + round + 1) % ranks)};
        OK(dmutex_acquire_all(pair, 2));
        OK(dmutex_release_all(pair, 2));
    }
    return NULL;
}

static dmutex_set *taken_over_set;

static void *take_over_request(void *request) {
    dmutex_set *set = taken_over_set;
    OK(dmutex_wait(request));
    dmutex *pair[] = {dmutex_set_lock(set, 0), dmutex_set_lock(set, 1)};
    OK(dmutex_acquire(pair[1]));
    OK(dmutex_release_all(pair, 2));
    return NULL;
}

static void a_request_may_end_on_another_thread(dmutex_set *set) {
    dmutex_request *request;
    pthread_t other;
    taken_over_set = set;
    OK(dmutex_iacquire(dmutex_set_lock(set, 0), &request));
    CHECK(pthread_create(&other, NULL, take_over_request, &request) == 0);
    pthread_join(other, NULL);
}

static void detection(const char *algorithm, const char *options) {
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, algorithm, ranks, options, &set));
    for (int round = 0; round < 4 * ranks; round++)
        one_victim_for_each_cycle(set, 2 + round % (ranks - 1));
    pthread_t other;
    CHECK(pthread_create(&other, NULL, never_a_victim, set) == 0);
    never_a_victim(set);
    pthread_join(other, NULL);
    a_request_may_end_on_another_thread(set);
    OK(dmutex_set_free(&set));
}

int main(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(ranks >= 2);
    locks_are_independent();
    detection("central", "deadlock=detect");
    detection("central-fair", "deadlock=detect coordinator=1");
    return harness_finish();
}
