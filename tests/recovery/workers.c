/* workers SEED SPEC [anywhere] [pairs]: threads read and write under a few locks, while ranks die
 * at random until two are left. With `pairs`, a second follows each within 40 ms. Each thread that
 * is refused recovers. Prints how long each death took to notice, and then to recover from, in
 * microseconds. */
#include "common/random.h"
#include "tests/recovery/mortal.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SETS = 2, LOCKS = 2, THREADS = 3, ENTRIES_BETWEEN_DEATHS = 10 };

/* Counts are by rank, so that a dead rank's can be left out. */
typedef struct witness {
    atomic_int writers[MOST_RANKS], readers[MOST_RANKS];
    _Atomic uint64_t next_sequence;
    atomic_bool is_half_written;
} witness;

static struct {
    witness of_lock[SETS][LOCKS];
    atomic_int entries[MOST_RANKS];
    atomic_bool is_over;
} * board;

static dmutex_set *sets[SETS];
static uint64_t seed;

static atomic_bool is_doomed;
static atomic_int parked;

static atomic_bool is_to_die_in_test;

/* Every wait of the library comes here, while its other threads are outside MPI. */
int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status) {
    if (is_to_die_in_test)
        die_anywhere();
    return PMPI_Test(request, flag, status);
}

static void park_if_doomed(void *unused) {
    if (!is_doomed)
        return;
    for (parked++;;)
        pause();
}

/* A rank that has declared itself dead runs on for a moment, and still counts itself. */
static int count_inside(const atomic_int *of_rank) {
    int count = 0;
    for (int peer = 0; peer < ranks; peer++)
        count += is_alive(peer) || peer == rank ? of_rank[peer] : 0;
    return count;
}

static void use(dmutex *lock, witness *seen, bool reads, bool lingers) {
    uint64_t sequence;
    OK(dmutex_sequence(lock, &sequence));
    (reads ? seen->readers : seen->writers)[rank]++;
    CHECK(count_inside(seen->writers) == !reads && (reads || !count_inside(seen->readers)));
    CHECK(sequence >= seen->next_sequence);
    CHECK(!seen->is_half_written || owner_died(lock));
    if (!reads) {
        seen->next_sequence = sequence + 1;
        seen->is_half_written = true;
    }
    park_if_doomed(NULL);
    if (lingers)
        usleep(300);
    CHECK(count_inside(seen->writers) == !reads);
    if (!reads)
        seen->is_half_written = false;
    (reads ? seen->readers : seen->writers)[rank]--;
}

static int acquire_somehow(dmutex *lock, bool reads, uint64_t way) {
    dmutex_request *request;
    if (way == 0)
        return reads ? dmutex_acquire_shared_timed(lock, 200 * NS_PER_US)
                     : dmutex_acquire_timed(lock, 200 * NS_PER_US);
    if (way == 1) {
        int asked =
            reads ? dmutex_iacquire_shared(lock, &request) : dmutex_iacquire(lock, &request);
        usleep(50);
        return asked ? asked : dmutex_wait(&request);
    }
    int acquired;
    int code = way != 2 ? DMUTEX_ERR_UNSUPPORTED
               : reads  ? dmutex_try_acquire_shared(lock, &acquired)
                        : dmutex_try_acquire(lock, &acquired);
    if (code != DMUTEX_ERR_UNSUPPORTED)
        return code || acquired ? code : DMUTEX_ERR_TIMEOUT;
    return reads ? dmutex_acquire_shared(lock) : dmutex_acquire(lock);
}

static void recover(dmutex_set *set) {
    int64_t noticed = now_ns();
    int64_t died = last_death_ns();
    OK(dmutex_set_recover(set));
    printf("%lld %lld\n", (long long)((noticed - died) / NS_PER_US),
           (long long)((now_ns() - noticed) / NS_PER_US));
    fflush(stdout);
}

/* Two threads share one set, and the third has the other to itself. */
static void *work(void *name) {
    int own = *(int *)name % SETS;
    for (uint64_t luck = mix64(seed + (uint64_t)rank * THREADS + *(int *)name); !board->is_over;) {
        luck = mix64(luck + 1);
        int index = (int)(luck % LOCKS);
        bool reads = luck >> 8 & 1;
        dmutex *lock = dmutex_set_lock(sets[own], index);
        int code = acquire_somehow(lock, reads, luck >> 16 & 3);
        if (code == DMUTEX_ERR_PEER_FAILED) {
            recover(sets[own]);
        } else if (code != DMUTEX_ERR_TIMEOUT) {
            OK(code);
            use(lock, &board->of_lock[own][index], reads, luck >> 24 & 1);
            OK(dmutex_release(lock));
            board->entries[rank]++;
        }
    }
    return NULL;
}

static void await_entries(void) {
    for (int goal = board->entries[rank] + ENTRIES_BETWEEN_DEATHS; board->entries[rank] < goal;)
        usleep(200);
}

static void await_recovery(int living) {
    for (int i = 0; i < SETS; i++)
        for (int count = ranks; count > living; usleep(200))
            OK(dmutex_set_survivors(sets[i], NULL, 0, &count));
}

/* Each worker stops where it is: inside a lock, or waiting for one. */
static void die_outside_mpi(void) {
    is_doomed = true;
    while (parked < THREADS)
        usleep(100);
    die();
}

/* The survivors learn of a death after 2 to 30 ms, and then recover. */
static void follow(int victim, bool anywhere, uint64_t luck) {
    while (is_alive(victim))
        usleep(100);
    usleep((unsigned)(luck % (luck >> 20 & 1 ? 40000 : 8000)));
    if (anywhere)
        die_anywhere();
    is_to_die_in_test = true;
    for (;;)
        pause();
}

int main(int count, char **arguments) {
    mortal_start();
    board = shared_memory(sizeof *board);
    seed = mix64(strtoull(arguments[1], NULL, 10));
    for (int i = 0; i < SETS; i++)
        OK(create_surviving(MPI_COMM_WORLD, arguments[2], LOCKS, &sets[i]));
    for (int i = 0; i < SETS; i++)
        OK(dmutex_set_on_wait(sets[i], park_if_doomed, NULL));
    pthread_t threads[THREADS];
    int names[THREADS];
    for (int i = 0; i < THREADS; i++) {
        names[i] = i;
        CHECK(!pthread_create(&threads[i], NULL, work, &names[i]));
    }
    bool anywhere = count > 3 && !strcmp(arguments[3], "anywhere");
    bool in_pairs = !strcmp(arguments[count - 1], "pairs");
    for (int living = ranks; living > 2;) {
        uint64_t luck = mix64(seed + (uint64_t)living);
        int deaths = in_pairs && living > 3 ? 2 : 1;
        int victim = living_at((int)(luck % MOST_RANKS));
        int follower = deaths == 2 ? living_at((int)(luck % MOST_RANKS) + 1) : -1;
        await_entries();
        meet();
        if (rank == victim && !anywhere)
            die_outside_mpi();
        if (rank == victim)
            die_anywhere();
        if (rank == follower)
            follow(victim, anywhere, luck >> 8);
        await_recovery(living -= deaths);
    }
    await_entries();
    meet();
    board->is_over = true;
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    /* A rank that frees a set without having heard of the death is left out by those who work on.
     */
    meet();
    for (int i = 0; i < SETS; i++) {
        check_survivors(sets[i]);
        OK(dmutex_set_free(&sets[i]));
    }
    return mortal_finish();
}
