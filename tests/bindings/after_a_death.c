/* Preloaded, it answers the recovery calls as if ranks had died, which Debian's MPI libraries
 * cannot survive. It also shows that a preloaded profiler would see a binding's calls. */
#include <dmutex.h>

int dmutex_set_recover(dmutex_set *set) {
    return set ? DMUTEX_ERR_PEER_FAILED : DMUTEX_ERR_ARGUMENT;
}

int dmutex_owner_died(dmutex *lock, int *died) {
    *died = lock == dmutex_set_lock(dmutex_set_of(lock), 1);
    return DMUTEX_SUCCESS;
}

int dmutex_set_survivors(dmutex_set *set, int *ranks, int capacity, int *count) {
    *count = 3;
    for (int i = 0; i < *count && i < capacity; i++)
        ranks[i] = 2 * i;
    return set ? DMUTEX_SUCCESS : DMUTEX_ERR_ARGUMENT;
}
