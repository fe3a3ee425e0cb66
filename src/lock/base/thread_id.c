#include "lock/base/thread_id.h"

#include "lock/dmutex_private.h"

#include <stdatomic.h>

static _Thread_local thread_id own;

thread_id this_thread(void) {
    static _Atomic thread_id last;
    if (!own)
        own = ++last;
    return own;
}

thread_id dmutex_private_swap_thread_id(thread_id id) {
    thread_id before = own;
    own = id;
    return before;
}
