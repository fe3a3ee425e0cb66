#include "lock/drain.h"

#include "lock/collective.h"
#include "lock/progress.h"
#include "lock/waiting.h"

enum { SENT, RECEIVED, REQUESTED, TALLY_SIZE };

static int tally(dmutex_set *set, int64_t sums[TALLY_SIZE]) {
    guard_enter(set);
    sums[SENT] = set->transport ? (int64_t)set->transport->out.sent : 0;
    sums[RECEIVED] = set->transport ? (int64_t)set->transport->in.received : 0;
    sums[REQUESTED] = set->requested;
    guard_leave(set);
    return collective_reduce(set, sums, TALLY_SIZE, MPI_SUM);
}

/* Ranks count at different moments, so one balanced tally proves nothing; two equal ones do. */
int dmutex_set_drain(dmutex_set *set) {
    if (!set)
        return fail(DMUTEX_ERR_ARGUMENT);
    int code = collective_require_unused(set);
    const protocol *algorithm = set->options.choice.protocol;
    if (code || (algorithm && algorithm->traits & TRAIT_NEVER_QUIET))
        return code;
    int64_t sums[TALLY_SIZE];
    for (int64_t received_before = -1;; received_before = sums[RECEIVED]) {
        progress_serve(set);
        code = tally(set, sums);
        if (code || (sums[SENT] == received_before && !sums[REQUESTED]))
            return code;
    }
}

static void drop_arrivals(dmutex_set *set) {
    guard_enter(set);
    set_tidy(set);
    for (bool more = set->transport; more && !set_has_failed(set);) {
        arrival dropped;
        set_break(set, transport_receive(set->transport, &dropped));
        more = dropped.envelope;
    }
    guard_leave(set);
}

int drain_for_good(dmutex_set *set) {
    progress_detach(set);
    for (;;) {
        drop_arrivals(set);
        int64_t sums[TALLY_SIZE];
        int code = tally(set, sums);
        if (code || sums[SENT] == sums[RECEIVED])
            return code;
    }
}
