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

/* Tries the platform file in a child. Sets the latency between nodes to that of its longest route,
 * which sizes the forecast and the senders' windows. */
bool platform_check(model *machine, int ranks, problem *why);

enum { LARGE_STACK_KIB = 1024 };

/* A `stack_kib` of 0 is enough for a rank. */
void platform_start_actor(sg_host_t host, void (*code)(int, char **), void *data,
                          unsigned stack_kib);

short_text platform_library(void);
