/* The rules are those of engine/compose/recovery.h; here are the messages and the memory that they
 * need. */
#include "lock/set/rebuild.h"

#include "common/clock.h"
#include "lock/progress/collective.h"
#include "lock/recovery/membership.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"
#include "lock/set/opening.h"
#include "lock/set/serving.h"

#include <stdlib.h>

static int start_locks_in_use(dmutex_set *set, const recovery_seat *seats) {
    int code = locks_place_first(set);
    if (!code)
        locks_start_first(set);
    for (int i = 0; !code && i < set->record->seats; i++)
        code = locks_prepare(locks_handle(set, seats[i].before.index));
    dmutex *lock;
    for (int index = 0; !code && (lock = directory_next(&set->handles, &index));)
        code = lock->aside ? locks_prepare(lock) : DMUTEX_SUCCESS;
    return code;
}

/* No rank enters more often than once a nanosecond. So the numbers grow with the set's age, however
 * often it recovers. */
static int restart(dmutex_set *set, recovery_seat *seats, uint8_t *reports) {
    int64_t now = now_ns();
    uint64_t first =
        recovery_report(&set->engine, set->record, (uint64_t)(now - set->restarted_at), reports);
    collective_reduce(&set->peers, &first, sizeof first, MPI_MAX);
    int code = collective_reduce(&set->peers, reports, (size_t)set->layout.locks, MPI_BOR);
    if (code || (code = set_reopen(set)))
        return code;
    set->restarted_at = now;
    recovery_restart(&set->engine, set->record, seats, &(recovery_plan){first, reports});
    return start_locks_in_use(set, seats);
}

static void answer_peers(dmutex_set *set) {
    host_answer_peers(set);
    host_tidy(set);
    failure_listen(&set->peers);
}

/* Peers that are not reseated yet need this rank's answers while it votes. */
static int reseat_and_vote(dmutex_set *set, recovery_seat *seats) {
    for (; !set_has_failed(set) && !recovery_reseat(&set->engine, set->record, seats);
         sched_yield())
        answer_peers(set);
    int failed = set->peers.failure.code;
    bool may_retry = !failed || failed == DMUTEX_ERR_PEER_FAILED;
    ballot *own = &set->meeting.ballot;
    int code = vote_cast(own, set->peers.comm,
                         (failed ? 0 : VOTE_IS_WELL) | (may_retry ? VOTE_MAY_RETRY : 0));
    for (; !code && !(code = vote_look(own)) && own->is_cast; progress_pause())
        answer_peers(set);
    return code;
}

/* One try. Unless it ends in an error, the ballot has its verdict. */
static int try_rebuilding(dmutex_set *set, bool some_leave) {
    peers *all = &set->peers;
    int code = membership_regroup(&set->meeting.ballot, some_leave);
    if (code)
        return code;
    layout_memory memory = {&set->options.choice, &all->nodes, all->nodes_storage, set->storage};
    recovery_lay_out(&set->layout, &memory, all->former, all->ranks);
    set->meter.last_sender = 0;
    recovery_seat *seats = calloc((size_t)set->state.users + 1, sizeof *seats);
    uint8_t *reports = malloc((size_t)set->layout.locks);
    set_fail(set, seats && reports ? restart(set, seats, reports) : fail(DMUTEX_ERR_RESOURCE));
    free(reports);

    code = reseat_and_vote(set, seats);
    int verdict = code ? 0 : set->meeting.ballot.verdict;
    if (verdict & VOTE_IS_WELL)
        recovery_resume(&set->engine, set->record, seats);
    else
        recovery_abort(&set->engine, set->record, seats);
    free(seats);
    if (code)
        failure_overrule(all, code);
    else if (!(verdict & VOTE_MAY_RETRY))
        set_fail(set, fail_because(DMUTEX_ERR_RESOURCE, "a peer cannot rebuild the set"));
    else if (!(verdict & VOTE_IS_WELL))
        set_fail(set, fail(DMUTEX_ERR_PEER_FAILED));
    return verdict & VOTE_MAY_RETRY ? DMUTEX_SUCCESS : failure_status(all);
}

int rebuild(dmutex_set *set, bool some_leave) {
    guard_enter(&set->guard);
    progress_wake(&set->progress);
    recovery_stall(&set->engine, set->record);
    int code = try_rebuilding(set, some_leave);
    while (!code && !(set->meeting.ballot.verdict & VOTE_IS_WELL))
        code = try_rebuilding(set, false);
    guard_leave(&set->guard);
    serving_replan(set);
    return code;
}
