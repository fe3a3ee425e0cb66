/* Each allocation of a recovery fails in turn, on one rank. The survivors get the same error, keep
 * what they hold, and try again. */
#include "tests/lock/allocator.h"
#include "tests/recovery/mortal.h"

static _Thread_local int allocations_left;

static bool runs_out(void) {
    return allocations_left && !--allocations_left;
}

int main(void) {
    mortal_start();
    atomic_int *errors = shared_memory((size_t)ranks * sizeof *errors);
    dmutex_set *set;
    OK(create_surviving(MPI_COMM_WORLD, "cohort:group=2", ranks, &set));
    dmutex *own = dmutex_set_lock(set, rank);
    uint64_t before;
    OK(dmutex_acquire(own));
    OK(dmutex_sequence(own, &before));
    meet();
    if (rank == 1)
        die();

    allocation_fails = runs_out;
    for (int code = DMUTEX_ERR_RESOURCE; code;) {
        allocations_left = rank == 0 ? errors[0] + 1 : 0;
        code = dmutex_set_recover(set);
        allocations_left = 0;
        errors[rank] += code != DMUTEX_SUCCESS;
        uint64_t after;
        OK(dmutex_sequence(own, &after));
        CHECK(after == before && !owner_died(own));
        meet();
        CHECK(errors[rank] == errors[0] && (!code || code == DMUTEX_ERR_RESOURCE));
        meet();
    }
    CHECK(errors[0] >= 8);
    OK(dmutex_release(own));
    for (int index = 0; index < ranks; index++) {
        dmutex *lock = dmutex_set_lock(set, index);
        OK(dmutex_acquire_shared(lock));
        CHECK(owner_died(lock) == (index == 1));
        OK(dmutex_release(lock));
    }
    OK(dmutex_set_free(&set));
    return mortal_finish();
}
