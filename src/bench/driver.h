/* One launch of dmutex-bench, once its options are read. */
#pragma once

#include "bench/machine.h"
#include "bench/settings.h"
#include "bench/testament.h"

typedef struct driver {
    const settings *settings;
    rank_group world;
    kill_order kill; /* zero without --kill, so its heir is the rank that writes in any case */
    thread_level level;
    row provenance; /* the cells that all rows have in common */

    /* driver_run sets the rest. */
    machine machine;
    timeline stamps;
    estate *estate; /* from just before a kill */
    bool warned_of_event[MAX_EVENTS];
} driver;

static inline bool is_writer(const driver *self) {
    return self->world.rank == self->kill.heir;
}

/* Collective, once the outputs are open. Runs the plan, closes them, and returns the exit status.
 * It leaves the watchdog armed for MPI_Finalize. */
int driver_run(driver *self);
