/* The calls for a set that outlives its ranks. The rules are those of engine/recovery.h; here are
 * the messages and the memory that they need. */
#include "common/clock.h"
#include "lock/acquire.h"
#include "lock/collective.h"
#include "lock/host.h"
#include "lock/membership.h"
#include "lock/opening.h"
#include "lock/progress.h"
#include "lock/vote.h"

#include <stdlib.h>
#include <unistd.h>

static int require_survival(const dmutex_set *set) {
    return set->options.survives
               ? DMUTEX_SUCCESS
               : fail_because(DMUTEX_ERR_UNSUPPORTED,
                              "the set does not outlive a rank: create it with survive=yes");
}

/* No rank enters more often than once a nanosecond. So the numbers grow with the set's age, however
 * often it recovers. After an error, MPI keeps `reports`. */
static int merge_reports(dmutex_set *set, int64_t now, uint8_t *reports, recovery_plan *plan) {
    int64_t first = (int64_t)recovery_report(&set->engine, set->survival.record,
                                             (uint64_t)(now - set->survival.restarted_at), reports);
    int code = collective_reduce(&set->peers, &first, 1, MPI_MAX);
    *plan = (recovery_plan){(uint64_t)first, reports};
    return code ? code : collective_merge_bits(&set->peers, reports, set->layout.locks);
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
        plan.states = set->resources.states;
        plan.scratch = set->resources.scratch;
        set->survival.restarted_at = now;
        recovery_restart(&set->engine, set->survival.record, seats, &plan);
    }
    free(reports);
    return code;
}

static void answer_peers(void *context) {
    dmutex_set *set = context;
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
static int rebuild(dmutex_set *set, bool some_leave, int *verdict) {
    peers *all = &set->peers;
    int code = membership_regroup(all, some_leave);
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
    code = vote(all->comm, verdict, answer_peers, set);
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

/* The wait for the other survivors may be long, so this rank's threads can go on releasing
 * meanwhile. Once all have come, the guard keeps them out to the end. */
static int recover(dmutex_set *set) {
    int verdict;
    int code = membership_meet(&set->peers, true, &verdict);
    if (code || verdict & VOTE_IS_WELL)
        return code;
    code = vote_begin_turn(set);
    if (code)
        return code;
    recovery_stall(&set->engine, set->survival.record);
    for (bool some_leave = !(verdict & VOTE_STAYS); !code && !(verdict & VOTE_IS_WELL);
         some_leave = false)
        code = rebuild(set, some_leave, &verdict);
    vote_end_turn(set);
    progress_replan(set);
    return code;
}

int dmutex_set_recover(dmutex_set *set) {
    if (!may_use(set))
        return refuse_call();
    int code = require_survival(set);
    if (code)
        return code;
    if (set->resources.are_closed)
        return set_status(set);
    while (!guard_try(&set->survival.caller))
        usleep(100);
    if (!failure_was_mended(&set->peers.failure))
        code = recover(set);
    if (!code)
        failure_forget_report(&set->peers.failure);
    guard_leave(&set->survival.caller);
    return code;
}

int dmutex_owner_died(dmutex *lock, int *died) {
    if (!may_use(lock) || !died)
        return refuse_call();
    int code = require_survival(lock->set);
    if (code)
        return code;
    guard_enter(&lock->set->guard);
    code = require_holder(lock);
    if (!code)
        *died = recovery_owner_died(&lock->set->engine, lock->set->survival.record, &lock->core);
    guard_leave(&lock->set->guard);
    return code;
}

int dmutex_set_survivors(dmutex_set *set, int *ranks, int capacity, int *count) {
    if (!may_use(set) || !count || capacity < 0 || (capacity && !ranks))
        return refuse_call();
    int code = require_survival(set);
    if (code)
        return code;
    guard_enter(&set->guard);
    *count = set->peers.ranks;
    for (int i = 0; i < *count && i < capacity; i++)
        ranks[i] = set->peers.names[i];
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}
