#include "lock/quiet.h"

#include "lock/collective.h"
#include "lock/progress.h"
#include "lock/waiting.h"

enum { SENT, RECEIVED, REQUESTED, BROKEN, TALLY_SIZE };

static int tally(dmutex_set *set, int64_t sums[TALLY_SIZE]) {
    guard_enter(set);
    sums[SENT] = set->transport ? (int64_t)set->transport->sent : 0;
    sums[RECEIVED] = set->transport ? (int64_t)set->transport->received : 0;
    sums[REQUESTED] = set->requested;
    sums[BROKEN] = set->broken != 0;
    guard_leave(set);
    return collective_reduce(set->comm, sums, TALLY_SIZE, MPI_SUM);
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
        progress_serve_others(NULL);
        code = tally(set, sums);
        if (!code && sums[BROKEN])
            return collective_agree(set->comm, set_status(set));
        if (code || (sums[SENT] == received_before && !sums[REQUESTED]))
            return code;
    }
}

int quiet_for_good(dmutex_set *set) {
    progress_detach(set);
    for (;;) {
        arrival dropped = {0};
        int code = DMUTEX_SUCCESS;
        do
            code = set->transport ? transport_receive(set->transport, &dropped) : code;
        while (dropped.envelope);
        set_break(set, code);
        int64_t sums[TALLY_SIZE];
        code = tally(set, sums);
        if (code || sums[SENT] == sums[RECEIVED])
            return code;
    }
}

/* MPI_Finalize deletes MPI_COMM_SELF's attributes first, while MPI still works. The set stays
 * allocated, since the program may yet free it from a callback of its own. */
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    dmutex_set *set = attribute;
    if (!set->awaits_finalize)
        return MPI_SUCCESS;
    set->awaits_finalize = false;
    /* MPICH 4.0 has stopped locking by now, so two threads must not be inside it. */
    progress_end_thread();
    MPI_Request request;
    collective_finish(MPI_Ibarrier(set->comm, &request), &request);
    quiet_for_good(set);
    transport_close(set->transport);
    set->transport = NULL;
    set_break(set, fail_because(DMUTEX_ERR_MPI, "MPI is finalised"));
    return MPI_SUCCESS;
}

void quiet_at_finalize(dmutex_set *set) {
    set->awaits_finalize =
        !MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &set->finalize_key, NULL) &&
        !MPI_Comm_set_attr(MPI_COMM_SELF, set->finalize_key, set);
}

void quiet_forget(dmutex_set *set) {
    if (!set->awaits_finalize)
        return;
    set->awaits_finalize = false;
    MPI_Comm_delete_attr(MPI_COMM_SELF, set->finalize_key);
    MPI_Comm_free_keyval(&set->finalize_key);
}
