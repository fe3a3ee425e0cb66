/* A forked child inherits its parent's handles and shared memory, but is no rank. Every call of the
 * API checks for that first: a guard may have been taken at the fork, by a thread that is gone. */
#pragma once

#include "lock/base/error.h"

extern bool is_forked_child;

/* From now on, this process's children know that they are. */
int fork_watch(void);

static inline bool may_use(const void *handle) {
    return __builtin_expect(handle && !is_forked_child, true);
}

/* For a call in a child, or one with a bad argument. */
static inline int refuse_call(void) {
    return fail(is_forked_child ? DMUTEX_ERR_FORKED : DMUTEX_ERR_ARGUMENT);
}
