/* Starts SimGrid on the model's machine, and seats the ranks on its hosts. */
#pragma once

#include "measure/plan.h"

#include <simgrid/forward.h>

/* Sets the world's `where` and `hosts`. It ends the child if the platform is unusable. */
void platform_start(void);

/* Tries the platform file in a child, and refuses a route slower than the time-out. Sets the
 * latency between nodes to that of its longest route, which sizes the forecast and the senders'
 * windows. */
void platform_check(const plan *largest);

/* For an actor that never ends. If SimGrid switches its host off, the child fails. */
void platform_watch_host(void);

enum { LARGE_STACK_KIB = 1024 };

/* A `stack_kib` of 0 is enough for a rank. */
void platform_start_actor(sg_host_t host, void (*code)(int, char **), void *data,
                          unsigned stack_kib);
