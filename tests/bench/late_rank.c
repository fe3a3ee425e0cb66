/* Preloaded into the driver, it stalls every rank but 0 on its way to a lock, as a busy machine
 * may. */
#include "common/clock.h"

#include <dlfcn.h>
#include <dmutex.h>

dmutex *dmutex_set_lock(dmutex_set *set, int index) {
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank != 0)
        sleep_ns(50 * NS_PER_MS);
    dmutex *(*original)(dmutex_set *, int);
    *(void **)&original = dlsym(RTLD_NEXT, "dmutex_set_lock");
    return original(set, index);
}
