/* The rules are those of engine/compose/recovery.h; here are the messages and the memory that they
 * need. */
#include "lock/recovery/rebuild.h"

#include "common/clock.h"
#include "lock/progress/collective.h"
#include "lock/progress/progress.h"
#include "lock/recovery/membership.h"
#include "lock/recovery/vote.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"
#include "lock/setup/opening.h"

#include <stdlib.h>

/* No rank enters more often than once a nanosecond. So the numbers grow with the set's age, however
 * often it recovers. After an error, MPI keeps `reports`. */
static int merge_reports(dmutex_set *set, int64_t now, uint8_t *reports, recovery_plan *plan) {
    int64_t first = (int64_t)recovery_report(&set->engine, set->survival.record,
                                             (uint64_t)(now - set->survival.restarted_at), reports);
    int code = collective_reduce(&set->peers, &first, 1, MPI_MAX);
    *plan = (recovery_plan){(uint64_t)first, reports};
    return code ? code : collective_merge_bits(&set->peers, reports, (size_t)set->layout.locks);
}

static int start_locks_in_use(dmutex_set *set, const recovery_seat *seats) {
    int code = locks_place_first(set);
    if (!code)
        locks_start_first(set);
    for (int i = 0; !code && i < set->survival.record->seats; i++)
        code = locks_prepare(locks_handle(set, seats[i].before.index));
    dmutex *lock;
    for (int index = 0; !code && (lock = directory_next(&set->handles, &index));)
        code = lock->aside ? locks_prepare(lock) : DMUTEX_SUCCESS;
    return code;
}

static int restart(dmutex_set *set, recovery_seat *seats) {
    uint8_t *reports = seats ? malloc((size_t)set->layout.locks) : NULL;
    if (!reports)
        return fail(DMUTEX_ERR_RESOURCE);
    int64_t now = now_ns();
    recovery_plan plan;
    int code = merge_reports(set, now, reports, &plan);
    if (code)
        return code; // NOLINT(clang-analyzer-unix.Malloc)
    code = set_reopen(set);
    if (!code) {
        set->survival.restarted_at = now;
        recovery_restart(&set->engine, set->survival.record, seats, &plan);
        code = start_locks_in_use(set, seats);
    }
    free(reports);
    return code;
}

static void answer_peers(dmutex_set *set) {
    host_answer_peers(set);
    host_tidy(set);
    failure_listen(&set->peers.failure);
}

static void reseat(dmutex_set *set, recovery_seat *seats) {
    while (!set_has_failed(set) && !recovery_reseat(&set->engine, set->survival.record, seats)) {
        answer_peers(set);
        sched_yield();
    }
}

/* One try. Its `verdict` is the same on every survivor. */
static int try_rebuilding(dmutex_set *set, bool some_leave, int *verdict) {
    peers *all = &set->peers;
    int code = membership_regroup(set, some_leave);
    if (code)
        return code;
    layout_memory memory = {&set->options.choice, &all->nodes, all->nodes_storage,
                            set->resources.layout_storage};
    recovery_lay_out(&set->layout, &memory, all->former, all->ranks);
    meter_forget_sender(&set->meter);
    recovery_seat *seats = calloc((size_t)recovery_most_seats(&set->engine) + 1, sizeof *seats);
    set_fail(set, restart(set, seats));
    reseat(set, seats);

    int failed = all->failure.code;
    *verdict = !failed ? VOTE_IS_WELL | VOTE_MAY_RETRY
                       : (failed == DMUTEX_ERR_PEER_FAILED ? VOTE_MAY_RETRY : 0);
    code = vote(set, all->route.comm, verdict, answer_peers);
    if (!code && *verdict & VOTE_IS_WELL) {
        recovery_resume(&set->engine, set->survival.record, seats);
    } else {
        recovery_abort(&set->engine, set->survival.record, seats);
        set_fail(set, code ? code
                      : *verdict & VOTE_MAY_RETRY
                          ? fail(DMUTEX_ERR_PEER_FAILED)
                          : fail_because(DMUTEX_ERR_RESOURCE, "a peer cannot rebuild the set"));
    }
    free(seats);
    return code || *verdict & VOTE_MAY_RETRY ? code : set_status(set);
}

int rebuild(dmutex_set *set, bool some_leave) {
    guard_enter(&set->guard);
    dormant_wake(set);
    recovery_stall(&set->engine, set->survival.record);
    int code = DMUTEX_SUCCESS;
    for (int verdict = 0; !code && !(verdict & VOTE_IS_WELL); some_leave = false)
        code = try_rebuilding(set, some_leave, &verdict);
    guard_leave(&set->guard);
    progress_replan(set);
    return code;
}
