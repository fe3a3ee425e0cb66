/* The calls for a set that outlives its ranks. */
#include "lock/api/holding.h"
#include "lock/recovery/meeting.h"

static int require_survival(const dmutex_set *set) {
    return set->options.survives
               ? DMUTEX_SUCCESS
               : fail_because(DMUTEX_ERR_UNSUPPORTED,
                              "the set does not outlive a rank: create it with survive=yes");
}

int dmutex_set_recover(dmutex_set *set) {
    if (!may_use(set))
        return refuse_call();
    int code = require_survival(set);
    if (code)
        return code;
    return set->is_closed ? set_status(set) : meeting_recover(&set->meeting);
}

int dmutex_owner_died(dmutex *lock, int *died) {
    if (!may_use(lock) || !died)
        return refuse_call();
    int code = require_survival(lock->set);
    if (code)
        return code;
    guard_enter(&lock->set->guard);
    code = require_holder(lock);
    if (!code)
        *died = recovery_owner_died(&lock->set->engine, lock->set->record, &lock->core);
    guard_leave(&lock->set->guard);
    return code;
}

int dmutex_set_survivors(dmutex_set *set, int *ranks, int capacity, int *count) {
    if (!may_use(set) || !count || capacity < 0 || (capacity && !ranks))
        return refuse_call();
    int code = require_survival(set);
    if (code)
        return code;
    guard_enter(&set->guard);
    *count = set->peers.ranks;
    for (int i = 0; i < *count && i < capacity; i++)
        ranks[i] = set->peers.names[i];
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}
