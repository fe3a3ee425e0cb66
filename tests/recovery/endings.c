/* endings [STEP]...: deaths around the end of a set, or at those steps of its creation. */
#include "mpi/ulfm.h"
#include "tests/recovery/fuse.h"
#include "tests/recovery/mortal.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

static MPI_Comm living = MPI_COMM_NULL;
static int victim;

static void begin_scene(void) {
    meet();
    victim = living_at(-1);
    MPI_Comm before = living == MPI_COMM_NULL ? MPI_COMM_WORLD : living;
    CHECK(!ULFM(shrink, before, &living));
    meet();
}

static dmutex_set *new_set(const char *spec) {
    dmutex_set *set;
    OK(create_surviving(living, spec, 2, &set));
    /* As when MPI writes to a dead rank. */
    raise(SIGPIPE);
    return set;
}

static void kill_victim(void) {
    meet();
    if (rank == victim)
        die();
}

static void await_failure(dmutex *lock) {
    int code;
    while (!(code = dmutex_progress(lock)))
        continue;
    CHECK(code == DMUTEX_ERR_PEER_FAILED);
}

static void die_in_creation(int step) {
    begin_scene();
    dmutex_set *set;
    if (rank == victim)
        light_fuse(step);
    CHECK(create_surviving(living, "cohort", 2, &set) == DMUTEX_ERR_PEER_FAILED && !set);
    CHECK(create_surviving(living, "auto", 2, &set) == DMUTEX_ERR_PEER_FAILED && !set);
    CHECK(strstr(dmutex_last_error(), "MPIX_Comm_shrink"));
}

static void die_in_drain_and_free(void) {
    begin_scene();
    dmutex_set *drained = new_set("central");
    dmutex_set *freed = new_set("suzuki-kasami");
    if (rank == victim)
        light_fuse(2);
    OK(dmutex_set_free(&freed));
    CHECK(!freed && dmutex_set_drain(drained) == DMUTEX_ERR_PEER_FAILED);
    OK(dmutex_set_recover(drained));
    OK(dmutex_set_drain(drained));
    OK(dmutex_set_free(&drained));
}

/* The holder frees the set without a recovery, and the others go on without it. */
static void free_while_others_recover(void) {
    begin_scene();
    dmutex_set *set = new_set("auto");
    dmutex_set *given_up = new_set("naimi-trehel");
    dmutex *lock = dmutex_set_lock(set, 0);
    if (rank == 0) {
        OK(dmutex_acquire(lock));
        OK(dmutex_acquire(dmutex_set_lock(given_up, 1)));
    }
    kill_victim();
    await_failure(lock);
    if (rank == 0) {
        OK(dmutex_release(dmutex_set_lock(given_up, 1)));
    } else {
        int first;
        int count;
        OK(dmutex_set_recover(set));
        OK(dmutex_set_survivors(set, &first, 1, &count));
        CHECK(first == 1 && count == count_living() - 1);
        OK(dmutex_acquire(lock));
        OK(dmutex_release(lock));
    }
    OK(dmutex_set_free(&set));
    OK(dmutex_set_free(&given_up));
    CHECK(!set && !given_up);
}

/* A survivor that releases after the death has kept the lock from the dead rank all the same. One
 * that needs no message for its entries hears of the death too. */
static void release_before_recovery(void) {
    begin_scene();
    dmutex_set *set = new_set("auto");
    dmutex *lock = dmutex_set_lock(set, 0);
    dmutex *busy = dmutex_set_lock(set, 1);
    if (rank == 0)
        OK(dmutex_acquire(lock));
    kill_victim();
    int code;
    while (!(code = dmutex_acquire(busy)))
        OK(dmutex_release(busy));
    CHECK(code == DMUTEX_ERR_PEER_FAILED);
    if (rank == 0)
        OK(dmutex_release(lock));
    OK(dmutex_set_recover(set));
    OK(dmutex_acquire(lock));
    CHECK(!owner_died(lock));
    OK(dmutex_release(lock));
    OK(dmutex_set_free(&set));
}

/* The detector goes on among the survivors, and names them as the program knows them. */
static void detect_deadlock_afterwards(void) {
    begin_scene();
    dmutex_set *set = new_set("central:deadlock=detect coordinator=0");
    victim = 0;
    if (rank == 1 || rank == 2)
        OK(dmutex_acquire(dmutex_set_lock(set, rank - 1)));
    kill_victim();
    OK(dmutex_set_recover(set));
    if (rank == 1 || rank == 2) {
        dmutex *other = dmutex_set_lock(set, 2 - rank);
        int code = dmutex_acquire(other);
        dmutex_waiter cycle[2];
        int length;
        OK(dmutex_set_last_cycle(set, cycle, 2, &length));
        CHECK(code == DMUTEX_ERR_DEADLOCK ? length == 2 && cycle[0].rank + cycle[1].rank == 3
                                          : !code && !dmutex_release(other));
        OK(dmutex_release(dmutex_set_lock(set, rank - 1)));
    }
    OK(dmutex_set_free(&set));
}

/* MPI_Finalize ends a set that failed, and one that was recovered. */
static void forget_sets(void) {
    begin_scene();
    dmutex_set *failed = new_set("raymond");
    dmutex_set *recovered = new_set("cohort");
    if (rank == victim)
        OK(dmutex_acquire(dmutex_set_lock(failed, 0)));
    kill_victim();
    OK(dmutex_set_recover(recovered));
}

/* That rank returns after the first step, so the others must not wait for its vote. */
static void create_without_a_handle_on_one_rank(void) {
    dmutex_set *set;
    CHECK(create_surviving(MPI_COMM_WORLD, "auto", 1, rank ? &set : NULL) == DMUTEX_ERR_ARGUMENT);
}

int main(int count, char **arguments) {
    mortal_start();
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    create_without_a_handle_on_one_rank();
    for (int i = 1; i < count; i++)
        die_in_creation((int)strtol(arguments[i], NULL, 10));
    if (count == 1) {
        die_in_drain_and_free();
        free_while_others_recover();
        release_before_recovery();
        detect_deadlock_afterwards();
    }
    forget_sets();
    return mortal_finish();
}
