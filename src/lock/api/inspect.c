/* Statistics and hooks. */
#include "engine/drive/posts.h"
#include "engine/layers/deadlock.h"
#include "lock/api/holding.h"
#include "lock/dmutex_private.h"

const char *dmutex_version(void) {
    return DMUTEX_VERSION_TEXT;
}

const char *dmutex_algorithm_name(int index) {
    return index >= 0 && index < catalog_count() ? catalog_at(index).name : NULL;
}

int dmutex_get_stats(dmutex *lock, dmutex_stats *stats) {
    if (!may_use(lock) || !stats)
        return refuse_call();
    guard_enter(&lock->set->guard);
    *stats = (dmutex_stats){.entries = lock->counts.entries,
                            .messages_sent = lock->counts.messages_sent,
                            .messages_received = lock->counts.messages_received,
                            .shared_entries = lock->counts.shared_entries,
                            .held = lock->core.phase >= LOCK_GRANTED,
                            .waiting = lock->aside != NULL};
    for (const engine_request *each = NULL; (each = engine_next_request(&lock->core, each));)
        stats->waiting += each->user != COURIER;
    guard_leave(&lock->set->guard);
    return DMUTEX_SUCCESS;
}

int dmutex_holds(dmutex *lock, int *mode, uint64_t *count) {
    if (!may_use(lock) || !mode || !count)
        return refuse_call();
    guard_enter(&lock->set->guard);
    const uint64_t *depth = depth_of_hold(lock);
    *mode = lock->core.is_read ? DMUTEX_SHARED : DMUTEX_EXCLUSIVE;
    *count = depth ? *depth + 1 : 0;
    guard_leave(&lock->set->guard);
    return depth ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_NOT_HELD);
}

int dmutex_data_size(dmutex *lock, size_t *size) {
    if (!may_use(lock) || !size)
        return refuse_call();
    *size = lock->set->options.choice.data_size;
    return DMUTEX_SUCCESS;
}

int dmutex_readers_overlap(dmutex *lock, int *overlap) {
    if (!may_use(lock) || !overlap)
        return refuse_call();
    *overlap = lock->set->layout.readers_overlap;
    return DMUTEX_SUCCESS;
}

int dmutex_set_get_choice(dmutex_set *set, dmutex_choice *choice) {
    if (!may_use(set) || !choice)
        return refuse_call();
    const engine_layout *layout = &set->layout;
    guard_enter(&set->guard);
    *choice = (dmutex_choice){layout->chosen_parts, layout->chosen_because, set_needs_thread(set),
                              set->host.window.own != NULL, layout->has_grace};
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}

int dmutex_set_get_traffic(dmutex_set *set, dmutex_traffic *traffic) {
    if (!may_use(set) || !traffic)
        return refuse_call();
    guard_enter(&set->guard);
    *traffic = set->meter.traffic;
    traffic->detector_ns += deadlock_spent_ns(&set->engine);
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}

int dmutex_set_observe(dmutex_set *set, dmutex_observer *observer, void *context) {
    if (!may_use(set))
        return refuse_call();
    guard_enter(&set->guard);
    set->meter.observer = observer;
    set->meter.observer_context = context;
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}

int dmutex_set_on_wait(dmutex_set *set, dmutex_callback *callback, void *context) {
    if (!may_use(set))
        return refuse_call();
    set->on_wait = callback;
    set->on_wait_context = context;
    return DMUTEX_SUCCESS;
}

int dmutex_set_last_cycle(dmutex_set *set, dmutex_waiter *waiters, int capacity, int *count) {
    if (!may_use(set) || !count || capacity < 0 || (capacity && !waiters))
        return refuse_call();
    if (!set->layout.detects_deadlock)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "the set was created without deadlock=detect");
    guard_enter(&set->guard);
    *count = set->host.last_cycle_length;
    for (int i = 0; i < *count && i < capacity; i++)
        waiters[i] = set->host.last_cycle[i];
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}

int dmutex_private_index_of(const dmutex *lock) {
    return lock->core.index;
}

int dmutex_private_mode_of(dmutex *lock, int operation) {
    if (!may_use(lock))
        return DMUTEX_EXCLUSIVE;
    const operations *all = &lock->set->operations;
    guard_enter(&lock->set->guard);
    bool reads =
        operation >= 0 && operation < all->count && all->table[operation].mode == MODE_SHARED;
    guard_leave(&lock->set->guard);
    return reads ? DMUTEX_SHARED : DMUTEX_EXCLUSIVE;
}
