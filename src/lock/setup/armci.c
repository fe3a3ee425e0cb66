/* The mutex of ARMCI-MPI, which Global Arrays uses. ARMCI-MPI often comes as a static library that
 * cannot go into a shared one, so this refers to the copy that the program itself links. */
#include "lock/setup/opaque.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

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

static int acquire(const opaque_locks *self, int lock, bool is_shared) {
    ARMCIX_Lock_hdl(self->handles, lock, lock % self->ranks);
    return DMUTEX_SUCCESS;
}

static int release(const opaque_locks *self, int lock) {
    ARMCIX_Unlock_hdl(self->handles, lock, lock % self->ranks);
    return DMUTEX_SUCCESS;
}

static void close_mutexes(opaque_locks *self) {
    ARMCIX_Destroy_mutexes_hdl(self->handles);
    ARMCI_Finalize();
}

int armci_open(opaque_locks *self, peers *all, int locks) {
    if (!ARMCI_Init || !ARMCI_Finalize || !ARMCI_Group_get_world || !ARMCIX_Create_mutexes_hdl)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "this program does not link ARMCI-MPI");
    int likeness = MPI_UNEQUAL;
    if (mpi_has_world())
        MPI_Comm_compare(all->comm, MPI_COMM_WORLD, &likeness);
    if (likeness != MPI_CONGRUENT)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "armci runs on MPI_COMM_WORLD alone");
    if (locks > MAX_MUTEXES)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "armci takes at most %d locks; use fewer",
                            MAX_MUTEXES);
    int code = window_probe_create(all);
    if (code)
        return code;
    ARMCI_Init();
    ARMCI_Group world;
    ARMCI_Group_get_world(&world);
    *self = (opaque_locks){acquire, release, close_mutexes, all->ranks,
                           .handles = ARMCIX_Create_mutexes_hdl(locks, &world)};
    return DMUTEX_SUCCESS;
}

#else

int armci_open(opaque_locks *self, peers *all, int locks) {
    return fail_because(DMUTEX_ERR_UNSUPPORTED,
                        "dmutex was built without ARMCI-MPI; install libarmci-mpi-dev and rebuild");
}

#endif
