/* shared_mode [ALGORITHM[:OPTIONS]]...
 * What readers are promised. It prints the locks whose readers overlap; without an algorithm, it
 * tries every one. Exclusion under load is left to stress.c. */
#include "tests/lock/harness.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

enum { JOINERS = 2, TURNS = 5 };

/* Only a run that starves somebody lasts this long. */
#define PATIENCE_NS (15 * NS_PER_S)

static dmutex *lock;

static bool overlaps(dmutex *asked) {
    int overlap = -1;
    OK(dmutex_readers_overlap(asked, &overlap));
    CHECK(overlap == 0 || overlap == 1);
    return overlap;
}

static dmutex_stats stats_now(void) {
    dmutex_stats stats;
    OK(dmutex_get_stats(lock, &stats));
    return stats;
}

static void check_sequence(dmutex *held, uint64_t expected) {
    uint64_t sequence;
    int code = dmutex_sequence(held, &sequence);
    CHECK(code == DMUTEX_ERR_UNSUPPORTED || (!code && sequence == expected));
}

static void write_once(void) {
    OK(dmutex_acquire(lock));
    OK(dmutex_release(lock));
}

static pthread_t start(void *(*work)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, work, argument) == 0);
    return thread;
}

static void reads_are_not_counted(void) {
    write_once();
    barrier();
    for (int i = 0; i < 2; i++) {
        OK(dmutex_acquire_shared(lock));
        check_sequence(lock, (uint64_t)ranks);
        CHECK(dmutex_acquire(lock) == DMUTEX_ERR_ALREADY_HELD);
        CHECK(dmutex_acquire_shared(lock) == DMUTEX_ERR_ALREADY_HELD);
        CHECK(stats_now().held);
        OK(dmutex_release(lock));
    }
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    CHECK(stats_now().entries == 3 && stats_now().shared_entries == 2 && !stats_now().held);
    barrier();
}

static void all_ranks_read_together(void) {
    OK(dmutex_acquire_shared(lock));
    barrier();
    CHECK(dmutex_free(&lock) == DMUTEX_ERR_BUSY);
    OK(dmutex_release(lock));
    barrier();
}

static void *join_and_outstay(void *meeting) {
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    OK(dmutex_acquire_shared(lock));
    CHECK(dmutex_acquire_shared(lock) == DMUTEX_ERR_ALREADY_HELD);
    pthread_barrier_wait(meeting);
    pthread_barrier_wait(meeting);
    CHECK(dmutex_acquire(lock) == DMUTEX_ERR_ALREADY_HELD);
    check_sequence(lock, (uint64_t)ranks);
    OK(dmutex_release(lock));
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    return NULL;
}

static void threads_read_together(void) {
    pthread_barrier_t meeting;
    pthread_barrier_init(&meeting, NULL, JOINERS + 1);
    pthread_t joiners[JOINERS];
    OK(dmutex_acquire_shared(lock));
    barrier();
    dmutex_stats before = stats_now();
    for (int i = 0; i < JOINERS; i++)
        joiners[i] = start(join_and_outstay, &meeting);
    pthread_barrier_wait(&meeting);
    OK(dmutex_release(lock));
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    CHECK(stats_now().held && stats_now().messages_sent == before.messages_sent);
    barrier();
    pthread_barrier_wait(&meeting);
    for (int i = 0; i < JOINERS; i++)
        pthread_join(joiners[i], NULL);
    CHECK(!stats_now().held && stats_now().shared_entries == before.shared_entries + JOINERS + 1);
    pthread_barrier_destroy(&meeting);
    barrier();
}

/* Rank 0 gives up on one mode while rank 1 holds the other, and then asks for that other. */
static void an_abandoned_request_lends_no_mode(bool ends_as_reader) {
    if (rank == 1)
        OK(ends_as_reader ? dmutex_acquire_shared(lock) : dmutex_acquire(lock));
    barrier();
    dmutex_request *request;
    if (rank == 0) {
        CHECK((ends_as_reader ? dmutex_acquire_timed : dmutex_acquire_shared_timed)(
                  lock, 100 * NS_PER_US) == DMUTEX_ERR_TIMEOUT);
        OK((ends_as_reader ? dmutex_iacquire_shared : dmutex_iacquire)(lock, &request));
    }
    barrier();
    if (rank <= 1)
        OK(rank == 0 ? dmutex_wait(&request) : dmutex_release(lock));
    barrier();
    if (rank == 1)
        CHECK(dmutex_acquire_shared_timed(lock, ends_as_reader ? PATIENCE_NS : 2000 * NS_PER_US) ==
              (ends_as_reader ? DMUTEX_SUCCESS : DMUTEX_ERR_TIMEOUT));
    barrier();
    if (rank == 0 || (rank == 1 && ends_as_reader))
        OK(dmutex_release(lock));
    barrier();
}

static struct stream {
    atomic_bool is_over;
    atomic_int entries;
} * stream;

/* A reader leaves only when a later one is inside or has been made to wait, so the lock is never
 * free by chance. */
static void *read_in_relays(void *unused) {
    while (!stream->is_over) {
        OK(dmutex_acquire_shared(lock));
        int entry = ++stream->entries;
        while (stream->entries == entry && !stats_now().waiting && !stream->is_over)
            sched_yield();
        OK(dmutex_release(lock));
    }
    return NULL;
}

static void *write_without_pause(void *unused) {
    while (!stream->is_over) {
        OK(dmutex_acquire(lock));
        stream->entries++;
        sched_yield();
        OK(dmutex_release(lock));
    }
    return NULL;
}

static void *cut_in(void *as_reader) {
    for (int turn = 0; turn < TURNS; turn++) {
        for (int seen = stream->entries; stream->entries < seen + 2;)
            sched_yield();
        OK(as_reader ? dmutex_acquire_shared(lock) : dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
    stream->is_over = true;
    return NULL;
}

/* Two threads of each rank but rank 0 make the stream. */
static void a_stream_starves_nobody(void *(*work)(void *), int latecomer) {
    if (rank == 0)
        stream->is_over = false;
    barrier();
    pthread_t threads[3];
    int count = 0;
    for (; rank > 0 && count < 2; count++)
        threads[count] = start(work, NULL);
    if (rank == latecomer)
        threads[count++] = start(cut_in, work == write_without_pause ? stream : NULL);
    /* A window's accesses may need their target inside MPI. */
    int found;
    for (int64_t end = now_ns() + PATIENCE_NS; !stream->is_over; sched_yield()) {
        CHECK(now_ns() < end);
        if (rank == 0)
            MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
    }
    if (rank == 0)
        barrier();
    while (count)
        pthread_join(threads[--count], NULL);
    if (rank > 0)
        barrier();
    barrier();
}

/* Everyone reads lock 0, and writes a lock of its own. */
static void modes_mix_in_one_call(const char *algorithm, const char *options) {
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, algorithm, ranks + 1, options, &set));
    dmutex *pair[] = {dmutex_set_lock(set, rank + 1), dmutex_set_lock(set, 0)};
    for (uint64_t round = 0; round < 2; round++) {
        OK(dmutex_acquire_all_modes(pair, (int[]){DMUTEX_EXCLUSIVE, DMUTEX_SHARED}, 2));
        barrier();
        check_sequence(pair[0], round);
        check_sequence(pair[1], 0);
        OK(dmutex_release_all(pair, 2));
    }
    OK(dmutex_set_free(&set));
}

static void test_lock(const char *algorithm, const char *options) {
    lock = new_lock(algorithm, options);
    reads_are_not_counted();
    if (overlaps(lock)) {
        all_ranks_read_together();
        threads_read_together();
        for (int as_reader = 0; as_reader <= 1 && can_abandon(lock); as_reader++) {
            OK(dmutex_set_drain(dmutex_set_of(lock)));
            an_abandoned_request_lends_no_mode(as_reader);
        }
        /* MPI promises no fairness between ranks. */
        for (int latecomer = 0; latecomer <= 1 && strcmp(algorithm, "mpi-win-lock") != 0;
             latecomer++) {
            a_stream_starves_nobody(read_in_relays, latecomer);
            a_stream_starves_nobody(write_without_pause, latecomer);
        }
        modes_mix_in_one_call(algorithm, options);
        if (rank == 0)
            printf("%s\n", algorithm);
    }
    OK(dmutex_free(&lock));
}

static void misuse_is_refused(void) {
    dmutex_request *request;
    int overlap;
    lock = new_lock("rma-rw", "");
    CHECK(dmutex_acquire_shared(NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_acquire_shared_timed(lock, -1) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_iacquire_shared(lock, NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_readers_overlap(NULL, &overlap) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_readers_overlap(lock, NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_acquire_shared_timed(lock, 1) == DMUTEX_ERR_UNSUPPORTED);
    CHECK(dmutex_iacquire_shared(lock, &request) == DMUTEX_ERR_UNSUPPORTED);
    OK(dmutex_acquire_all_modes(NULL, NULL, 0));
    CHECK(dmutex_acquire_all_modes(&lock, NULL, 1) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_acquire_all_modes(&lock, (int[]){2}, 1) == DMUTEX_ERR_ARGUMENT);
    CHECK(strstr(dmutex_last_error(), "modes[0]"));
    CHECK(dmutex_acquire_all_modes((dmutex *[]){lock, lock}, (int[]){DMUTEX_SHARED, DMUTEX_SHARED},
                                   2) == DMUTEX_ERR_ARGUMENT);

    /* All or none: the later set's lock is refused, so the first is let go. */
    dmutex *later = new_lock("central", "");
    OK(dmutex_acquire_shared(later));
    CHECK(dmutex_acquire_all_modes((dmutex *[]){later, lock}, (int[]){DMUTEX_SHARED, DMUTEX_SHARED},
                                   2) == DMUTEX_ERR_ALREADY_HELD);
    CHECK(!stats_now().held && !stats_now().entries && !stats_now().shared_entries);
    OK(dmutex_release(later));
    OK(dmutex_free(&later));
    OK(dmutex_free(&lock));
}

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_MULTIPLE);
    stream = shared_memory(sizeof *stream);
    misuse_is_refused();
    if (argc == 1)
        for_each_lock(test_lock);
    for_each_argument(argc - 1, argv + 1, test_lock);
    return harness_finish();
}
