/* Starts SimGrid on the model's machine, and seats the ranks on its hosts. */
#pragma once

#include "algos/support/placement.h"
#include "sim/model.h"

#include <simgrid/forward.h>

typedef struct platform {
    placement where;
    sg_host_t *hosts; /* for each node */
} platform;

/* Only in a child process, which it ends if the platform is unusable. */
platform platform_start(const model *machine, int ranks);

/* Tries the platform file in a child, and refuses a route slower than the time-out. Sets the
 * latency between nodes to that of its longest route, which sizes the forecast and the senders'
 * windows. */
bool platform_check(model *machine, int ranks, int64_t timeout_ns, problem *why);

/* For an actor that never ends: if SimGrid ends it, its host was switched off, and the child fails.
 */
void platform_watch_host(void);

enum { LARGE_STACK_KIB = 1024 };

/* A `stack_kib` of 0 is enough for a rank. */
void platform_start_actor(sg_host_t host, void (*code)(int, char **), void *data,
                          unsigned stack_kib);

short_text platform_library(void);
