/* Statistics and hooks. */
#include "lock/waiting.h"

const char *dmutex_version(void) {
    return DMUTEX_VERSION_TEXT;
}

const char *dmutex_algorithm_name(int index) {
    return index >= 0 && index < catalog_count() ? catalog_at(index).name : NULL;
}

int dmutex_get_stats(dmutex *lock, dmutex_stats *stats) {
    if (!lock || !stats)
        return fail(DMUTEX_ERR_ARGUMENT);
    guard_enter(lock->set);
    *stats = (dmutex_stats){.entries = lock->entries,
                            .messages_sent = lock->messages_sent,
                            .messages_received = lock->messages_received,
                            .held = lock->phase >= LOCK_GRANTED};
    for (const dmutex_request *request = lock->line; request; request = request->next)
        stats->waiting++;
    guard_leave(lock->set);
    return DMUTEX_SUCCESS;
}

int dmutex_set_get_traffic(dmutex_set *set, dmutex_traffic *traffic) {
    if (!set || !traffic)
        return fail(DMUTEX_ERR_ARGUMENT);
    guard_enter(set);
    *traffic = set->traffic;
    guard_leave(set);
    return DMUTEX_SUCCESS;
}

int dmutex_set_observe(dmutex_set *set, dmutex_observer *observer, void *context) {
    if (!set)
        return fail(DMUTEX_ERR_ARGUMENT);
    guard_enter(set);
    set->observer = observer;
    set->observer_context = context;
    guard_leave(set);
    return DMUTEX_SUCCESS;
}

int dmutex_set_on_wait(dmutex_set *set, dmutex_callback *callback, void *context) {
    if (!set)
        return fail(DMUTEX_ERR_ARGUMENT);
    set->on_wait = callback;
    set->on_wait_context = context;
    return DMUTEX_SUCCESS;
}
