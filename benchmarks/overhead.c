/* What the library costs when nothing is contended. Run by ratios.py, at 2 ranks. It prints
 * "name value" lines, each from alternating measurements in this one launch. */
#include "benchmarks/program.h"
#include "common/median.h"
#include "common/random.h"

enum { ROUNDS = 5, MANY_LOCKS = 100000 };

static dmutex_set *create(const char *algorithm, int count) {
    dmutex_set *set;
    must(dmutex_set_create(MPI_COMM_WORLD, algorithm, count, MPI_INFO_NULL, &set));
    return set;
}

/* Steps of arithmetic a nanosecond. */
static double computing_speed(void) {
    static volatile uint64_t sink;
    int64_t start = now_ns();
    int64_t steps = 0;
    for (; now_ns() < start + 300 * NS_PER_MS; steps += 10000) {
        uint64_t value = sink;
        for (int i = 0; i < 10000; i++)
            value = mix64(value + 1);
        sink = value;
    }
    return (double)steps / (double)(now_ns() - start);
}

/* From the moment of creation, when the thread looks most often. */
static void idle_slowdown(void) {
    double percent[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        double alone = computing_speed();
        dmutex_set *set = create("naimi-trehel", 1);
        percent[round] = 100 * (alone / computing_speed() - 1);
        must(dmutex_set_free(&set));
    }
    report("idle_slowdown_percent", median(percent, ROUNDS));
}

/* Rank 0 acquires and releases a lock whose token it has. */
static double reentry_ns(dmutex_set *set) {
    enum { TIMES = 200000 };
    dmutex *lock = dmutex_set_lock(set, 0);
    int64_t start = now_ns();
    for (int i = 0; rank == 0 && i < TIMES; i++) {
        must(dmutex_acquire(lock));
        must(dmutex_release(lock));
    }
    double each = (double)(now_ns() - start) / TIMES;
    MPI_Barrier(MPI_COMM_WORLD);
    return each;
}

static void await_peer(void) {
    MPI_Request request;
    MPI_Irecv(NULL, 0, MPI_BYTE, 1 - rank, 0, MPI_COMM_WORLD, &request);
    for (int done = 0; !done; MPI_Test(&request, &done, MPI_STATUS_IGNORE))
        must(dmutex_progress(NULL));
}

/* Rank 0 takes a random lock that rank 1 has just had. */
static double fetch_ns(dmutex_set *set, int count, rng *random) {
    enum { TIMES = 5000 };
    static double samples[TIMES];
    for (int i = 0; i < TIMES; i++) {
        dmutex *lock = dmutex_set_lock(set, (int)rng_below(random, (uint64_t)count));
        if (rank == 0)
            await_peer();
        int64_t start = now_ns();
        must(dmutex_acquire(lock));
        samples[i] = (double)(now_ns() - start);
        must(dmutex_release(lock));
        MPI_Send(NULL, 0, MPI_BYTE, 1 - rank, 0, MPI_COMM_WORLD);
        if (rank == 1)
            await_peer();
    }
    return median(samples, TIMES);
}

static void many_locks(void) {
    double creation_ms[ROUNDS], reentry[ROUNDS], reentry_ratio[ROUNDS], fetch_ratio[ROUNDS];
    rng random = rng_seeded(1, 0);
    for (int round = 0; round < ROUNDS; round++) {
        dmutex_set *set = create("naimi-trehel", 1);
        reentry[round] = reentry_ns(set);
        double fetch = fetch_ns(set, 1, &random);
        must(dmutex_set_free(&set));

        int64_t start = now_ns();
        set = create("naimi-trehel", MANY_LOCKS);
        creation_ms[round] = (double)(now_ns() - start) / NS_PER_MS;
        reentry_ratio[round] = reentry_ns(set) / reentry[round];
        fetch_ratio[round] = fetch_ns(set, MANY_LOCKS, &random) / fetch;
        must(dmutex_set_free(&set));
    }
    report("reentry_ns", median(reentry, ROUNDS));
    report("set_creation_ms", median(creation_ms, ROUNDS));
    report("set_reentry_ratio", median(reentry_ratio, ROUNDS));
    report("set_fetch_ratio", median(fetch_ratio, ROUNDS));
}

static void cohort_reentry(void) {
    double reentry[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        dmutex_set *set = create("cohort", 1);
        reentry[round] = reentry_ns(set);
        must(dmutex_set_free(&set));
    }
    report("cohort_reentry_ns", median(reentry, ROUNDS));
}

static void measure(void) {
    idle_slowdown();
    many_locks();
    cohort_reentry();
}

int main(void) {
    return run_at_two_ranks(measure);
}
