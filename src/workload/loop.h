/* The workload `loop`. With an empty critical section, even a call through the host's table shows
 * in the figure, so a host may compile it with its own functions inlined. */
#pragma once

#include "workload/steps.h"

/* It is drawn before the request is stamped, since a search of a large table takes its time. */
static inline int next_lock(worker *self) {
    return self->run->config->resources > 1 ? draw_lock(self) : 0;
}

static inline void loop_on(const workload_host *host, worker *self) {
    int lock = next_lock(self);
    int64_t now = host->now(self->context);
    do {
        critical_section(host, self, lock, now, now, hold);
        lock = next_lock(self);
        now = think(self, host->now(self->context));
    } while (now < self->run->end);
}
