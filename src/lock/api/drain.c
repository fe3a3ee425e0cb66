#include "lock/api/drain.h"

#include "lock/progress/collective.h"
#include "lock/set/batches.h"
#include "lock/set/host.h"
#include "lock/set/serving.h"

enum { SENT, RECEIVED, UNSETTLED, TALLY_SIZE };

static int require_unused(dmutex_set *set) {
    guard_enter(&set->guard);
    bool is_busy = set_is_in_use(set);
    guard_leave(&set->guard);
    return collective_require_unused(&set->peers, is_busy);
}

static int require_unused_and_flush(dmutex_set *set) {
    /* To the program the set is still broken, so this rank may leave it without the others. */
    if (set->peers.failure.is_untold)
        set_fail(set, fail(DMUTEX_ERR_PEER_FAILED));
    /* A post may wait for a lock that a peer holds, so the ranks first make sure that none does. */
    int code = require_unused(set);
    if (code || !set->posting.has_batches)
        return code;
    dmutex_set_flush(set);
    return require_unused(set);
}

static int tally(dmutex_set *set, int64_t sums[TALLY_SIZE]) {
    guard_enter(&set->guard);
    sums[SENT] = (int64_t)set->host.out.sent;
    sums[RECEIVED] = (int64_t)set->host.in.received;
    sums[UNSETTLED] = set->engine.state->unsettled;
    guard_leave(&set->guard);
    return collective_reduce(&set->peers, sums, TALLY_SIZE * sizeof *sums, MPI_SUM);
}

/* Ranks count at different moments, so one balanced tally proves nothing; two equal ones do. */
int dmutex_set_drain(dmutex_set *set) {
    if (!may_use(set))
        return refuse_call();
    int code = failure_status_for_asker(&set->peers);
    if (!code)
        code = require_unused_and_flush(set);
    const protocol *algorithm = set->layout.choice->protocol;
    if (code || (algorithm && algorithm->traits & TRAIT_NEVER_QUIET))
        return code;
    int64_t sums[TALLY_SIZE];
    for (int64_t received_before = -1;; received_before = sums[RECEIVED]) {
        serve_set(set, true);
        code = tally(set, sums);
        if (code || (sums[SENT] == received_before && !sums[UNSETTLED]))
            return code;
    }
}

static void drop_arrivals(dmutex_set *set) {
    guard_enter(&set->guard);
    host_tidy(set);
    while (host_has_messages(set) && !set_has_failed(set) && inbox_take(&set->host.in))
        continue;
    guard_leave(&set->guard);
}

int drain_for_good(dmutex_set *set) {
    int code = require_unused_and_flush(set);
    if (code)
        return code;
    serving_detach(set);
    int64_t sums[TALLY_SIZE];
    do {
        drop_arrivals(set);
        code = tally(set, sums);
    } while (!code && sums[SENT] != sums[RECEIVED]);
    return code;
}
