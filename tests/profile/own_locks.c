/* A program that uses dmutex itself, at 2 ranks. */
#include "tests/profile/scenario.h"

#include <dmutex.h>

static void every_call(void) {
    dmutex_set *set;
    dmutex_request *request;
    int has = 0;
    CHECK(!dmutex_set_create(MPI_COMM_WORLD, "AUTO", 4, MPI_INFO_NULL, &set)); /* site: set */
    dmutex *own = dmutex_set_lock(set, 2 + rank);
    CHECK(!dmutex_acquire(own) && !dmutex_release(own));                      /* site: acquire */
    CHECK(!dmutex_acquire_shared(own) && !dmutex_release(own));               /* site: read */
    CHECK(!dmutex_acquire_timed(own, 60 * NS_PER_S) && !dmutex_release(own)); /* site: timed */
    CHECK(!dmutex_acquire_shared_timed(own, 60 * NS_PER_S));                  /* site: timed read */
    CHECK(!dmutex_release(own));
    CHECK(!dmutex_iacquire(own, &request)); /* site: tested */
    while (request)
        CHECK(!dmutex_test(&request, &has));
    CHECK(!dmutex_release(own));
    CHECK(!dmutex_iacquire_shared(own, &request)); /* site: awaited */
    CHECK(!dmutex_wait(&request) && !dmutex_release(own));
    for (has = 0; !has;)
        CHECK(!dmutex_try_acquire(own, &has)); /* site: try */
    CHECK(!dmutex_release(own));
    for (has = 0; !has;)
        CHECK(!dmutex_try_acquire_shared(own, &has)); /* site: try read */
    CHECK(!dmutex_release(own));
    dmutex *both[] = {dmutex_set_lock(set, 1), dmutex_set_lock(set, 0)};
    const int modes[] = {DMUTEX_SHARED, DMUTEX_EXCLUSIVE};
    CHECK(!dmutex_acquire_all(both, 2) && !dmutex_release_all(both, 2)); /* site: both */
    CHECK(!dmutex_acquire_all_modes(both, modes, 2));                    /* site: mixed */
    CHECK(!dmutex_release(both[0]) && !dmutex_release(both[1]));

    CHECK(!dmutex_acquire(own));
    meet();
    dmutex *taken = dmutex_set_lock(set, 3 - rank);
    CHECK(dmutex_acquire_timed(taken, 5 * NS_PER_MS) == DMUTEX_ERR_TIMEOUT); /* site: timeout */
    CHECK(!dmutex_try_acquire(taken, &has) && !has);                         /* site: refused */
    CHECK(!dmutex_iacquire(taken, &request) && !dmutex_cancel(&request));    /* site: cancelled */
    CHECK(dmutex_acquire(NULL) == DMUTEX_ERR_ARGUMENT);
    CHECK(dmutex_release(taken) == DMUTEX_ERR_NOT_HELD);
    CHECK(dmutex_set_free(&set) == DMUTEX_ERR_BUSY);
    meet();
    CHECK(!dmutex_release(own));
    CHECK(!dmutex_acquire(own) && !dmutex_release(own)); /* site: after busy */
    CHECK(!dmutex_set_free(&set));
}

static void lock_made_of_windows(void) {
    dmutex *lock;
    CHECK(!dmutex_create(MPI_COMM_WORLD, "mpi-win-lock", MPI_INFO_NULL, &lock));
    for (int i = 0; i < 10; i++)
        CHECK(!dmutex_acquire(lock) && !dmutex_release(lock)); /* site: opaque */
    CHECK(!dmutex_free(&lock));
}

static void many_locks(void) {
    enum { LOCKS = 20000 };
    dmutex_set *set;
    CHECK(!dmutex_set_create(MPI_COMM_WORLD, "auto", LOCKS, MPI_INFO_NULL, &set));
    for (int i = 0; i < LOCKS; i++) {
        CHECK(!dmutex_acquire(dmutex_set_lock(set, i))); /* site: many */
        CHECK(!dmutex_release(dmutex_set_lock(set, i)));
    }
    CHECK(!dmutex_set_free(&set));
}

static void add_one(void *data, const void *argument, size_t size, void *result) {
    ++*(long *)data;
}

static void read_count(void *data, const void *argument, size_t size, void *result) {
    *(long *)result = *(const long *)data;
}

static void guarded_data(void) {
    dmutex_set *set;
    MPI_Info info;
    MPI_Info_create(&info);
    MPI_Info_set(info, "data_size", "8");
    CHECK(!dmutex_set_create(MPI_COMM_WORLD, "naimi-trehel", 100, info, &set));
    MPI_Info_free(&info);
    int add, read;
    long count = 0;
    CHECK(!dmutex_set_add_operation(set, add_one, DMUTEX_EXCLUSIVE, 0, &add));
    CHECK(!dmutex_set_add_operation(set, read_count, DMUTEX_SHARED, sizeof count, &read));
    dmutex *lock = dmutex_set_lock(set, 77);
    CHECK(!dmutex_apply(lock, add, NULL, 0, NULL)); /* site: apply */
    CHECK(!dmutex_post(lock, add, NULL, 0));        /* site: post */
    CHECK(!dmutex_set_flush(set));
    meet();
    CHECK(!dmutex_apply(lock, read, NULL, 0, &count) && count == 4); /* site: look */
    CHECK(!dmutex_acquire(lock));                                    /* site: write first */
    CHECK(!dmutex_downgrade(lock) && !dmutex_release(lock));         /* site: downgrade */
    CHECK(!dmutex_set_free(&set));
}

static MPI_Win counter;
static long updates;

static void update(void *unused) {
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, counter); /* site: callback */
    long next = get(counter, 0, 0) + 1;
    sleep_ns(10 * NS_PER_US);
    MPI_Put(&next, 1, MPI_LONG, 0, 0, 1, MPI_LONG, counter);
    MPI_Win_unlock(0, counter);
    updates++;
}

/* Rank 1 takes a window's lock from inside dmutex, while rank 0 takes it from outside. */
static void locks_in_a_callback(void) {
    dmutex *lock;
    counter = new_window(MPI_COMM_WORLD, NULL);
    CHECK(!dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, &lock));
    CHECK(rank ? !dmutex_set_on_wait(dmutex_set_of(lock), update, NULL) : !dmutex_acquire(lock));
    meet();
    for (long seen = 0; rank == 0 && seen < updates + 20; update(NULL)) {
        MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, counter);
        seen = get(counter, 0, 0);
        MPI_Win_unlock(0, counter);
        pass_time(1);
    }
    CHECK((!rank || !dmutex_acquire(lock)) && !dmutex_release(lock));
    MPI_Allreduce(MPI_IN_PLACE, &updates, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, counter);
    CHECK(get(counter, 0, 0) == updates);
    MPI_Win_unlock(0, counter);
    CHECK(!dmutex_free(&lock));
    MPI_Win_free(&counter);
}

/* Rank 1 gets the locks only when rank 0's MPI_Finalize gives them up. */
static void held_at_the_end(void) {
    enum { LOCKS = 1100 };
    dmutex_set *set;
    CHECK(!dmutex_set_create(MPI_COMM_WORLD, "auto", LOCKS, MPI_INFO_NULL, &set));
    for (int turn = 0; turn < 2; turn++) {
        meet();
        for (int i = 0; rank == turn && i < LOCKS; i++)
            CHECK(!dmutex_acquire(dmutex_set_lock(set, i)));
    }
}

static int meet_and_free(MPI_Comm self, int key, void *lock, void *unused) {
    meet();
    return dmutex_free(lock);
}

/* Rank 1 needs the token from rank 0, which is by then in MPI_Finalize. */
static void freed_at_the_end(void) {
    static dmutex *lock;
    int key;
    CHECK(!dmutex_create(MPI_COMM_WORLD, "naimi-trehel", MPI_INFO_NULL, &lock));
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, meet_and_free, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, &lock);
    if (rank == 1) {
        pass_time(100 * NS_PER_MS);
        CHECK(!dmutex_acquire(lock) && !dmutex_release(lock));
    }
}

int main(int argc, char **argv) {
    static const scenario scenarios[] = {
        {"every_call", every_call},           {"lock_made_of_windows", lock_made_of_windows},
        {"many_locks", many_locks},           {"locks_in_a_callback", locks_in_a_callback},
        {"held_at_the_end", held_at_the_end}, {"freed_at_the_end", freed_at_the_end},
        {"guarded_data", guarded_data},       {0},
    };
    return run_scenarios(argc, argv, scenarios);
}
