/* The mutex of ARMCI-MPI, which Global Arrays uses. ARMCI-MPI often comes as a static library that
 * cannot go into a shared one, so this refers to the copy that the program itself links. */
#include "lock/backends/window.h"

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

static int open_mutexes(dmutex_set *set) {
    if (!ARMCI_Init || !ARMCI_Finalize || !ARMCI_Group_get_world || !ARMCIX_Create_mutexes_hdl)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "this program does not link ARMCI-MPI");
    int has_world;
    int likeness = MPI_UNEQUAL;
    MPI_Initialized(&has_world);
    if (has_world)
        MPI_Comm_compare(set->comm, MPI_COMM_WORLD, &likeness);
    if (likeness != MPI_CONGRUENT)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "armci runs on MPI_COMM_WORLD alone");
    if (set->count > MAX_MUTEXES)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "armci takes at most %d locks; use fewer",
                            MAX_MUTEXES);
    int code = window_probe_create(set);
    if (code)
        return code;
    ARMCI_Init();
    ARMCI_Group world;
    ARMCI_Group_get_world(&world);
    set->backend_state = ARMCIX_Create_mutexes_hdl(set->count, &world);
    return DMUTEX_SUCCESS;
}

static void close_mutexes(dmutex_set *set) {
    if (!set->backend_state || set_has_failed(set))
        return;
    ARMCIX_Destroy_mutexes_hdl(set->backend_state);
    ARMCI_Finalize();
}

static int acquire(dmutex *lock) {
    ARMCIX_Lock_hdl(lock->set->backend_state, lock->index, lock_home(lock, lock->set->ranks));
    return DMUTEX_SUCCESS;
}

static void release(dmutex *lock) {
    ARMCIX_Unlock_hdl(lock->set->backend_state, lock->index, lock_home(lock, lock->set->ranks));
}

const backend armci_backend = {.open = open_mutexes,
                               .close = close_mutexes,
                               .acquire = acquire,
                               .release = release,
                               .waits_inside_mpi = true};

#else

static int refuse(dmutex_set *set) {
    return fail_because(DMUTEX_ERR_UNSUPPORTED,
                        "dmutex was built without ARMCI-MPI; install libarmci-mpi-dev and rebuild");
}

static void nothing_to_close(dmutex_set *set) {}

const backend armci_backend = {.open = refuse, .close = nothing_to_close};

#endif
