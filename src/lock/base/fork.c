#include "lock/base/fork.h"

#include <pthread.h>
#include <stdatomic.h>

bool is_forked_child;

static void note_fork(void) {
    is_forked_child = true;
}

int fork_watch(void) {
    static atomic_bool is_watched;
    if (!is_watched && pthread_atfork(NULL, NULL, note_fork))
        return fail(DMUTEX_ERR_RESOURCE);
    is_watched = true;
    return DMUTEX_SUCCESS;
}
