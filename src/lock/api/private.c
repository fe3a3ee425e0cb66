#include "lock/base/thread_id.h"
#include "lock/dmutex_private.h"
#include "lock/set/set.h"

uint64_t dmutex_private_swap_thread_id(uint64_t id) {
    return swap_thread_id(id);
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
