/* What MPI promises of its window locks, whatever serves them. It needs 2 ranks or more. */
#include "tests/profile/scenario.h"

#include <pthread.h>
#include <sched.h>

enum { ROUNDS = 20 };

static const long one = 1;

static void put(MPI_Win window, int target, int at, long value) {
    MPI_Put(&value, 1, MPI_LONG, target, at, 1, MPI_LONG, window);
    MPI_Win_flush(target, window);
}

/* Two words that agree whenever no writer is inside. Only the unlock completes the second. */
static void increment(MPI_Win window, int target) {
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, target, 0, window);
    long next = get(window, target, 0) + 1;
    CHECK(get(window, target, 1) == next - 1);
    sched_yield();
    put(window, target, 0, next);
    MPI_Put(&next, 1, MPI_LONG, target, 1, 1, MPI_LONG, window);
    MPI_Win_unlock(target, window);
}

static long read_shared(MPI_Win window, int target) {
    MPI_Win_lock(MPI_LOCK_SHARED, target, 0, window);
    long value = get(window, target, 0);
    sched_yield();
    CHECK(get(window, target, 1) == value);
    MPI_Win_unlock(target, window);
    return value;
}

static void counter(void) {
    long *words;
    MPI_Win window = new_window(MPI_COMM_WORLD, &words);
    for (int i = 0; i < ROUNDS; i++) {
        if (rank == 0) {
            MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
            words[1] = ++words[0];
            MPI_Win_unlock(0, window);
        } else {
            increment(window, 0);
        }
        if (i >= ROUNDS / 2)
            read_shared(window, 0);
    }
    meet();
    CHECK(read_shared(window, 0) == ROUNDS * ranks);
    MPI_Win_free(&window);
}

enum { EXCLUSIVE, SHARED, ALL };

static void begin(MPI_Win window, int how) {
    if (how == ALL)
        MPI_Win_lock_all(0, window);
    else
        MPI_Win_lock(how == SHARED ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE, ranks - 1, 0, window);
}

static void end(MPI_Win window, int how) {
    if (how == ALL)
        MPI_Win_unlock_all(window);
    else
        MPI_Win_unlock(ranks - 1, window);
}

/* Whether rank 1 gets in while rank 0 is inside and waits that long for it. */
static bool overlaps(MPI_Win window, int first, int second, int64_t patience_ns) {
    int is_inside = false;
    meet();
    if (rank == 0)
        begin(window, first);
    meet();
    if (rank == 0) {
        for (int64_t limit = now_ns() + patience_ns; !is_inside && now_ns() < limit; sched_yield())
            MPI_Iprobe(1, 0, MPI_COMM_WORLD, &is_inside, MPI_STATUS_IGNORE);
        end(window, first);
        MPI_Recv(NULL, 0, MPI_INT, 1, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    } else if (rank == 1) {
        begin(window, second);
        MPI_Send(NULL, 0, MPI_INT, 0, 0, MPI_COMM_WORLD);
        end(window, second);
    }
    MPI_Bcast(&is_inside, 1, MPI_INT, 0, MPI_COMM_WORLD);
    return is_inside;
}

/* Each pair on a new window, and again once readers may have permits. */
static void conflicts(void) {
    for (int first = EXCLUSIVE; first <= ALL; first++) {
        for (int second = EXCLUSIVE; second <= ALL; second++) {
            MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
            bool may = first != EXCLUSIVE && second != EXCLUSIVE;
            for (int again = 0; again < 2; again++)
                CHECK(overlaps(window, first, second, may ? 20 * NS_PER_S : 5 * NS_PER_MS) == may);
            MPI_Win_free(&window);
        }
    }
}

/* For a lock that does not exclude: both read the counter before either writes it. */
static void lost_update(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    long value = get(window, 0, 0);
    meet();
    put(window, 0, 0, value + 1);
    MPI_Win_unlock(0, window);
    meet();
    MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, window);
    if (rank == 0)
        printf("counted %ld of %d\n", get(window, 0, 0), ranks);
    MPI_Win_unlock(0, window);
    MPI_Win_free(&window);
}

/* Rank 1 holds one target and wants another, in every order, while rank 0 wants all. */
static void lock_all_and_two_locks(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < 2 * ranks; i++) {
        int held = i / 2;
        int wanted = (held + 1 + i % (ranks - 1)) % ranks;
        if (rank == 1)
            MPI_Win_lock(MPI_LOCK_EXCLUSIVE, held, 0, window);
        meet();
        if (rank == 0) {
            MPI_Win_lock_all(0, window);
            CHECK(get(window, held, 0) == i + 1 && get(window, wanted, 0) == i + 1);
            MPI_Win_unlock_all(window);
        } else if (rank == 1) {
            pass_time(2 * NS_PER_MS);
            MPI_Win_lock(MPI_LOCK_EXCLUSIVE, wanted, 0, window);
            put(window, held, 0, i + 1);
            put(window, wanted, 0, i + 1);
            MPI_Win_unlock(wanted, window);
            MPI_Win_unlock(held, window);
        }
        meet();
    }
    MPI_Win_free(&window);
}

static void downward(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 1, 0, window);
    increment(window, 0);
    MPI_Win_unlock(1, window);
    MPI_Win_free(&window);
}

/* Ranks lock several targets in rising order, and all of them in between. */
static void upward_and_all(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    for (long i = 0; i < ROUNDS; i++) {
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
        put(window, 0, 0, get(window, 0, 0) + 1);
        increment(window, 1);
        MPI_Win_unlock(0, window);
        MPI_Win_lock_all(0, window);
        CHECK(get(window, 0, 0) == get(window, 1, 0));
        MPI_Win_unlock_all(window);
    }
    MPI_Win_free(&window);
}

static void nocheck(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    MPI_Accumulate(&one, 1, MPI_LONG, 0, 2, 1, MPI_LONG, MPI_SUM, window);
    MPI_Win_unlock_all(window);
    meet();
    MPI_Win_lock(MPI_LOCK_SHARED, 0, MPI_MODE_NOCHECK, window);
    CHECK(get(window, 0, 2) == ranks);
    MPI_Win_unlock(0, window);
    meet();
    increment(window, 0);
    MPI_Win_free(&window);
}

static void misuse(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_set_errhandler(window, MPI_ERRORS_RETURN);
    CHECK(MPI_Win_lock(MPI_LOCK_EXCLUSIVE, ranks, 0, window) != MPI_SUCCESS);
    CHECK(MPI_Win_lock(-7, 0, 0, window) != MPI_SUCCESS);
    CHECK(MPI_Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, window) == MPI_SUCCESS);
    CHECK(MPI_Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, window) != MPI_SUCCESS);
    CHECK(MPI_Win_lock_all(0, window) != MPI_SUCCESS);
    CHECK(MPI_Win_unlock(rank, window) == MPI_SUCCESS);
    increment(window, 0);
    MPI_Win_free(&window);
}

/* MPI forbids it, but programs get away with it on Open MPI's rdma component. */
static void nocheck_twice(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_lock(MPI_LOCK_SHARED, 0, MPI_MODE_NOCHECK, window);
    MPI_Win_lock(MPI_LOCK_SHARED, 0, MPI_MODE_NOCHECK, window);
    CHECK(get(window, 0, 0) == 0);
    MPI_Win_unlock(0, window);
    meet();
    /* A rank waits for ever if another forgets that it holds the lock. */
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, MPI_MODE_NOCHECK, window);
    MPI_Win_unlock(0, window);
    meet();
    MPI_Win_free(&window);
}

static MPI_Win threads_window;

static void *increment_often(void *target) {
    for (int i = 0; i < ROUNDS / 2; i++)
        increment(threads_window, *(int *)target);
    return NULL;
}

static void *unlock_first_target(void *unused) {
    MPI_Win_unlock(0, threads_window);
    return NULL;
}

/* An epoch belongs to the process, so another thread may end it. */
static void threads(void) {
    threads_window = new_window(MPI_COMM_WORLD, NULL);
    int targets[] = {0, 1};
    pthread_t all[COUNT_OF(targets)];
    for (int i = 0; i < COUNT_OF(all); i++)
        pthread_create(&all[i], NULL, increment_often, &targets[i]);
    for (int i = 0; i < COUNT_OF(all); i++)
        pthread_join(all[i], NULL);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, threads_window);
    pthread_create(all, NULL, unlock_first_target, NULL);
    pthread_join(*all, NULL);
    meet();
    for (int i = 0; i < COUNT_OF(all); i++)
        CHECK(read_shared(threads_window, i) == ROUNDS / 2 * ranks);
    MPI_Win_free(&threads_window);
}

static void never_freed(void) {
    increment(new_window(MPI_COMM_WORLD, NULL), 0);
    increment(new_window(MPI_COMM_WORLD, NULL), 1);
    meet();
}

/* Rank 0 uses up its share of sets, under a lock that needs one for each window. */
static void one_rank_is_full(void) {
    MPI_Win own[128];
    for (int i = 0; rank == 0 && i < COUNT_OF(own); i++)
        own[i] = new_window(MPI_COMM_SELF, NULL);
    counter();
    for (int i = 0; rank == 0 && i < COUNT_OF(own); i++)
        MPI_Win_free(&own[i]);
}

static int communicators_made;

static int count_copy(MPI_Comm old, int key, void *extra, void *value, void *copy, int *is_copied) {
    communicators_made++;
    *is_copied = false;
    return MPI_SUCCESS;
}

/* Their locks are all different, and few sets are made for them: each duplicates the communicator.
 */
static void many_windows(void) {
    MPI_Win all[12];
    int key;
    MPI_Comm_create_keyval(count_copy, MPI_COMM_NULL_DELETE_FN, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_WORLD, key, NULL);
    for (int round = 0; round < 2; round++) {
        communicators_made = 0;
        for (int i = 0; i < COUNT_OF(all); i++)
            all[i] = new_window(MPI_COMM_WORLD, NULL);
        if (rank == 0)
            printf("duplicated %d\n", communicators_made);
        for (int i = rank; rank < 2 && i < COUNT_OF(all); i += 2)
            MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, all[i]);
        meet();
        for (int i = rank; rank < 2 && i < COUNT_OF(all); i += 2)
            MPI_Win_unlock(0, all[i]);
        for (int i = 0; i < COUNT_OF(all); i++)
            MPI_Win_free(&all[i]);
    }
    MPI_Comm_delete_attr(MPI_COMM_WORLD, key);
}

static MPI_Win last_window;

/* Rank 1 begins MPI_Finalize only when rank 0 is in this callback. */
static int clean_up(MPI_Comm self, int key, void *value, void *unused) {
    if (rank == 0)
        MPI_Send(NULL, 0, MPI_INT, 1, 0, MPI_COMM_WORLD);
    for (int i = 0; i < ROUNDS; i++)
        increment(last_window, 0);
    meet();
    CHECK(read_shared(last_window, 0) == (ROUNDS + 1) * ranks);
    return MPI_Win_free(&last_window);
}

static void cleanup(void) {
    int key;
    last_window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, clean_up, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    MPI_Comm_free_keyval(&key);
    increment(last_window, 0);
    if (rank == 1)
        MPI_Recv(NULL, 0, MPI_INT, 0, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

/* Ranks 0 and 1 meet while they read. Rank 2 asks to write when only the first is inside. */
static void readers_meet(void) {
    MPI_Comm readers;
    MPI_Comm_split(MPI_COMM_WORLD, rank < 2, rank, &readers);
    for (int how = SHARED; how <= ALL; how++) {
        MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
        if (rank == 0)
            begin(window, how);
        meet();
        pass_time(rank == 1 ? 100 * NS_PER_MS : 0);
        if (rank)
            begin(window, rank == 1 ? how : EXCLUSIVE);
        MPI_Barrier(readers);
        end(window, rank == 2 ? EXCLUSIVE : how);
        MPI_Win_free(&window);
    }
    MPI_Comm_free(&readers);
}

int main(int argc, char **argv) {
    static const scenario scenarios[] = {
        {"counter", counter},
        {"conflicts", conflicts},
        {"lost_update", lost_update},
        {"lock_all_and_two_locks", lock_all_and_two_locks},
        {"downward", downward},
        {"upward_and_all", upward_and_all},
        {"nocheck", nocheck},
        {"nocheck_twice", nocheck_twice},
        {"misuse", misuse},
        {"threads", threads},
        {"never_freed", never_freed},
        {"one_rank_is_full", one_rank_is_full},
        {"many_windows", many_windows},
        {"cleanup", cleanup},
        {"readers_meet", readers_meet},
        {0},
    };
    return run_scenarios(argc, argv, scenarios);
}
