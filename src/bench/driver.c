#include "bench/driver.h"

#include "bench/repetition.h"
#include "bench/watchdog.h"
#include "common/flush_before_abort.h"
#include "measure/results.h"
#include "measure/summary.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { STAMPS_OF_ALL_RANKS = 1 << 18, FEWEST_STAMPS = 8 * TIMELINE_SLICES };

/* Rank 0 may wait for a slow disk, and a large job is slow to start and end. */
#define SLOW_STEP_NS (60 * NS_PER_S)

/* They are touched now, so that no page fault falls into a timed phase. */
static timeline allocate_stamps(int ranks) {
    size_t share = STAMPS_OF_ALL_RANKS / (size_t)ranks;
    timeline room = {.capacity = share < FEWEST_STAMPS ? FEWEST_STAMPS : share};
    room.stamps = or_exit(malloc(room.capacity * sizeof(stamp)));
    memset(room.stamps, 0xff, room.capacity * sizeof(stamp));
    return room;
}

/* A repetition of every configuration before the next of any, so that drift favours none. Returns
 * the state of the writer's results, which after a kill only the writer knows. */
static int64_t run_plan(driver *self) {
    const plan *whole = &self->settings->plan;
    int64_t state = ALL_WELL;
    for (int64_t run = 0; run < whole->reps * whole->count && state != CANNOT_WRITE; run++) {
        run_repetition(self, &whole->configurations[run % whole->count], run / whole->count + 1);
        if (self->estate)
            return results_so_far();
        watchdog_time_step(is_writer(self) ? 0 : SLOW_STEP_NS,
                           (watch){"waiting for all ranks between repetitions"});
        state = ranks_max(&self->world, results_so_far());
    }
    return state;
}

int driver_run(driver *self) {
    cpu_time_count_stops();
    watchdog_start(self);
    watchdog_time_step(SLOW_STEP_NS, (watch){"surveying the machine"});
    if (self->level == LEVEL_MULTIPLE && !has_kill(self->settings->plan.configurations))
        watchdog_connect();
    machine_survey(&self->machine, &self->world, &self->provenance);
    describe_ranks_per_node(&self->provenance, &self->machine.placement,
                            (int)self->settings->ranks_per_node);
    self->stamps = allocate_stamps(self->world.ranks);
    int status = run_plan(self) == ALL_WELL ? EXIT_SUCCESS : EXIT_FAILED_RUN;

    watchdog_disarm();
    results_close();
    watchdog_time_step(SLOW_STEP_NS, (watch){"ending MPI, with all rows written"});
    /* Open MPI may hang in MPI_Finalize after a death, and its launcher does not insist on the
     * call. To the launcher such an exit is an abort, so no rank leaves before the row is out. */
    if (self->estate && is_writer(self))
        flush_before_abort();
    if (self->estate)
        _exit(estate_share_status(self->estate, status));
    watchdog_disconnect();
    free(self->stamps.stamps);
    machine_close(&self->machine);
    row_clear(&self->provenance);
    return status;
}
