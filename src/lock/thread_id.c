#include "lock/thread_id.h"

#include <stdatomic.h>

thread_id this_thread(void) {
    static _Atomic thread_id last;
    static _Thread_local thread_id own;
    if (!own)
        own = ++last;
    return own;
}
