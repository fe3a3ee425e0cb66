/* The calls for a set that outlives its ranks. */
#include "lock/set.h"

static int refuse(void) {
    return fail_because(DMUTEX_ERR_UNSUPPORTED,
                        "the set does not outlive a rank: create it with survive=yes");
}

int dmutex_set_recover(dmutex_set *set) {
    return set ? refuse() : fail(DMUTEX_ERR_ARGUMENT);
}

int dmutex_owner_died(dmutex *lock, int *died) {
    return lock && died ? refuse() : fail(DMUTEX_ERR_ARGUMENT);
}

int dmutex_set_survivors(dmutex_set *set, int *ranks, int capacity, int *count) {
    return set && count ? refuse() : fail(DMUTEX_ERR_ARGUMENT);
}
