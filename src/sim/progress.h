/* When a rank attends to its peers: at once while it waits inside the library, and through the
 * progress thread while it computes. */
#pragma once

#include "sim/process.h"

/* One turn of a wait: handles an event, or sleeps until there may be one. */
void progress_serve(process *self, int64_t deadline);

void progress_compute_until(process *self, int64_t until);
