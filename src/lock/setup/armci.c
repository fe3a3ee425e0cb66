/* The mutex of ARMCI-MPI, which Global Arrays uses. ARMCI-MPI often comes as a static library that
 * cannot go into a shared one, so this refers to the copy that the program itself links. */
#include "lock/set/opaque.h"
#include "lock/setup/window.h"

#ifdef HAVE_ARMCI

#include <armci.h>
#include <armcix.h>

#pragma weak ARMCI_Init
#pragma weak ARMCI_Finalize
#pragma weak ARMCI_Group_get_world
#pragma weak ARMCIX_Create_mutexes_hdl
#pragma weak ARMCIX_Destroy_mutexes_hdl
#pragma weak ARMCIX_Lock_hdl
#pragma weak ARMCIX_Unlock_hdl

/* ARMCI-MPI tags a hand-over with the mutex's number but not its home, so two threads that wait for
 * the same number on different ranks would take each other's. Each lock therefore has a number of
 * its own, which costs a window. */
enum { MAX_MUTEXES = 256 };

static int open_mutexes(peers *ranks, const lock_choice *choice, int locks, void **state) {
    if (!ARMCI_Init || !ARMCI_Finalize || !ARMCI_Group_get_world || !ARMCIX_Create_mutexes_hdl)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "this program does not link ARMCI-MPI");
    int has_world;
    int likeness = MPI_UNEQUAL;
    MPI_Initialized(&has_world);
    if (has_world)
        MPI_Comm_compare(ranks->route.comm, MPI_COMM_WORLD, &likeness);
    if (likeness != MPI_CONGRUENT)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "armci runs on MPI_COMM_WORLD alone");
    if (locks > MAX_MUTEXES)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "armci takes at most %d locks; use fewer",
                            MAX_MUTEXES);
    int code = window_probe_create(ranks);
    if (code)
        return code;
    ARMCI_Init();
    ARMCI_Group world;
    ARMCI_Group_get_world(&world);
    *state = ARMCIX_Create_mutexes_hdl(locks, &world);
    return DMUTEX_SUCCESS;
}

static void close_mutexes(void *state) {
    ARMCIX_Destroy_mutexes_hdl(state);
    ARMCI_Finalize();
}

static int acquire(void *state, int lock, int ranks, bool is_shared) {
    ARMCIX_Lock_hdl(state, lock, lock % ranks);
    return DMUTEX_SUCCESS;
}

static int release(void *state, int lock, int ranks) {
    ARMCIX_Unlock_hdl(state, lock, lock % ranks);
    return DMUTEX_SUCCESS;
}

const opaque_kind armci_kind = {open_mutexes, close_mutexes, acquire, release};

#else

static int refuse(peers *ranks, const lock_choice *choice, int locks, void **state) {
    return fail_because(DMUTEX_ERR_UNSUPPORTED,
                        "dmutex was built without ARMCI-MPI; install libarmci-mpi-dev and rebuild");
}

const opaque_kind armci_kind = {refuse};

#endif
