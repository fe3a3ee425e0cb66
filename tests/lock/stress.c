/* stress ROUNDS THREADS [ALGORITHM[:OPTIONS]]...
 * Threads take the locks of two sets in every way and mode that the API has, while shared memory
 * witnesses exclusion and the sequence numbers. Without an algorithm, it runs every correct one. */
#include "common/random.h"
#include "tests/lock/harness.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LOCKS = 3, MAX_THREADS = 8 };

/* Plain variables: an atomic would itself supply the ordering that the lock must. */
typedef struct witness {
    volatile uint64_t entries;
    const void *volatile occupant;
    volatile int occupant_rank;
    atomic_int readers;
    atomic_int sharers;             /* for a lock with several holders, which can order nothing */
    _Atomic uint64_t other_entries; /* of readers, and of several holders */
} witness;

static witness *witnesses;
static dmutex *locks[LOCKS];
static int rounds, threads, holders, readers_overlap;
static bool may_abandon, may_try;

static void use_beside_others(witness *own) {
    CHECK(atomic_fetch_add_explicit(&own->sharers, 1, memory_order_relaxed) < holders);
    sched_yield();
    atomic_fetch_add_explicit(&own->other_entries, 1, memory_order_relaxed);
    atomic_fetch_sub_explicit(&own->sharers, 1, memory_order_relaxed);
}

/* A system call is a fence too, so only every other section gives a second holder that much time.
 */
static void linger(int index, uint64_t entries, rng *random) {
    uint64_t sequence;
    int code = dmutex_sequence(locks[index], &sequence);
    CHECK(code == DMUTEX_ERR_UNSUPPORTED || (code == 0 && sequence == entries));
    if (rng_below(random, 2))
        sched_yield();
}

static void use_as_reader(int index, rng *random) {
    witness *own = &witnesses[index];
    uint64_t entries = own->entries;
    CHECK(!atomic_fetch_add_explicit(&own->readers, 1, memory_order_relaxed) || readers_overlap);
    CHECK(!own->occupant);
    linger(index, entries, random);
    CHECK(!own->occupant && own->entries == entries);
    atomic_fetch_add_explicit(&own->other_entries, 1, memory_order_relaxed);
    atomic_fetch_sub_explicit(&own->readers, 1, memory_order_relaxed);
}

static void use(int index, int mode, rng *random) {
    witness *own = &witnesses[index];
    if (holders > 1) {
        use_beside_others(own);
        return;
    }
    if (mode == DMUTEX_SHARED) {
        use_as_reader(index, random);
        return;
    }
    uint64_t entries = own->entries;
    CHECK(!own->occupant && !atomic_load_explicit(&own->readers, memory_order_relaxed));
    own->occupant = random;
    own->occupant_rank = rank;
    linger(index, entries, random);
    CHECK(own->occupant == random && own->occupant_rank == rank);
    own->occupant = NULL;
    own->entries = entries + 1;
}

static bool acquire_without_blocking(dmutex *lock, bool is_shared, rng *random) {
    dmutex_request *request;
    int acquired = 0;
    OK((is_shared ? dmutex_iacquire_shared : dmutex_iacquire)(lock, &request));
    for (uint64_t tests = rng_below(random, 4); tests && !acquired; tests--)
        OK(dmutex_test(&request, &acquired));
    if (!acquired) {
        acquired = (int)rng_below(random, 2);
        OK(acquired ? dmutex_wait(&request) : dmutex_cancel(&request));
    }
    CHECK(!request);
    return acquired;
}

static bool acquire_somehow(dmutex *lock, bool is_shared, rng *random) {
    uint64_t way = may_abandon ? rng_below(random, may_try ? 4 : 3) : 0;
    if (way == 3) {
        int acquired;
        OK((is_shared ? dmutex_try_acquire_shared : dmutex_try_acquire)(lock, &acquired));
        return acquired;
    }
    if (way == 1)
        return acquire_without_blocking(lock, is_shared, random);
    int code = way ? (is_shared ? dmutex_acquire_shared_timed : dmutex_acquire_timed)(
                         lock, (int64_t)rng_below(random, 100 * NS_PER_US))
                   : (is_shared ? dmutex_acquire_shared : dmutex_acquire)(lock);
    CHECK(code == DMUTEX_SUCCESS || (way && code == DMUTEX_ERR_TIMEOUT));
    return code == DMUTEX_SUCCESS;
}

static int some_mode(rng *random) {
    return rng_below(random, readers_overlap ? 2 : 4) ? DMUTEX_EXCLUSIVE : DMUTEX_SHARED;
}

static void *work(void *stream) {
    rng *random = stream;
    for (int round = 0; round < rounds; round++) {
        int first = (int)rng_below(random, LOCKS);
        int modes[] = {some_mode(random), some_mode(random)};
        if (rng_below(random, 4) == 0) {
            int second = (first + 1 + (int)rng_below(random, LOCKS - 1)) % LOCKS;
            dmutex *pair[] = {locks[first], locks[second]};
            OK(modes[0] || modes[1] ? dmutex_acquire_all_modes(pair, modes, 2)
                                    : dmutex_acquire_all(pair, 2));
            use(first, modes[0], random);
            use(second, modes[1], random);
            OK(dmutex_release_all(pair, 2));
        } else if (acquire_somehow(locks[first], modes[0] == DMUTEX_SHARED, random)) {
            use(first, modes[0], random);
            OK(dmutex_release(locks[first]));
        }
    }
    return NULL;
}

static void run_threads(void) {
    pthread_t workers[MAX_THREADS];
    rng streams[MAX_THREADS];
    int count = threads;
    for (int i = 0; i < count; i++) {
        streams[i] = rng_seeded((uint64_t)rank, (uint64_t)i);
        CHECK(pthread_create(&workers[i], NULL, work, &streams[i]) == 0);
    }
    for (int i = 0; i < count; i++)
        pthread_join(workers[i], NULL);
}

static void check_entry_counts(void) {
    for (int i = 0; i < LOCKS; i++) {
        dmutex_stats stats;
        OK(dmutex_get_stats(locks[i], &stats));
        CHECK(!stats.held && !stats.waiting);
        MPI_Allreduce(MPI_IN_PLACE, &stats.entries, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
        CHECK(stats.entries == witnesses[i].entries + witnesses[i].other_entries);
    }
}

/* As a reader, which is not counted as a write. */
static bool can_try(void) {
    dmutex *lock = locks[0];
    int acquired;
    int code = dmutex_try_acquire_shared(lock, &acquired);
    CHECK(!code || code == DMUTEX_ERR_UNSUPPORTED);
    if (acquired) {
        atomic_fetch_add(&witnesses[0].other_entries, 1);
        OK(dmutex_release(lock));
    }
    return !code;
}

static void stress(const char *algorithm, const char *options) {
    /* The second set numbers the ranks backwards. */
    MPI_Comm reversed;
    MPI_Comm_split(MPI_COMM_WORLD, 0, strcmp(algorithm, "armci") ? -rank : rank, &reversed);
    dmutex_set *pair;
    dmutex_set *single;
    int code = create_set(MPI_COMM_WORLD, algorithm, 2, options, &pair);
    /* Some MPI libraries make no window for one rank. */
    if (code != DMUTEX_ERR_UNSUPPORTED || ranks > 1) {
        OK(code);
        OK(create_set(reversed, algorithm, 1, options, &single));
    }
    MPI_Comm_free(&reversed);
    if (code)
        return;
    locks[0] = dmutex_set_lock(pair, 0);
    locks[1] = dmutex_set_lock(pair, 1);
    locks[2] = dmutex_set_lock(single, 0);
    witnesses = shared_memory(LOCKS * sizeof *witnesses);
    holders = strstr(options, "k=2") ? 2 : 1;
    OK(dmutex_readers_overlap(locks[0], &readers_overlap));
    may_abandon = can_abandon(locks[0]);
    may_try = can_try();

    run_threads();
    OK(dmutex_set_drain(pair));
    check_entry_counts();
    OK(dmutex_set_free(&single));
    OK(dmutex_set_free(&pair));
    if (rank == 0)
        printf("%s\n", algorithm);
}

int main(int argc, char **argv) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(argc >= 3);
    rounds = (int)strtol(argv[1], NULL, 10);
    threads = (int)strtol(argv[2], NULL, 10);
    CHECK(threads <= MAX_THREADS);
    if (argc == 3)
        for_each_lock(stress);
    for_each_argument(argc - 3, argv + 3, stress);
    return harness_finish();
}
