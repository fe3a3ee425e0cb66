#include "lock/api/teardown.h"

#include "lock/api/drain.h"
#include "lock/api/finalizing.h"
#include "lock/progress/collective.h"
#include "lock/progress/thread.h"
#include "lock/set/batches.h"
#include "lock/set/opening.h"
#include "lock/set/serving.h"
#include "mpi/quirks.h"

#include <dlfcn.h>

/* By id: ranks may have created their sets in any order, and must end them in the same. In
 * MPI_Finalize no other thread is in the library, so the lists are then read without the guard. */
static struct {
    guard guard;
    list_link *open;
    /* Their windows wait for MPI_Finalize, where every rank is sure to come: MPICH over UCX aborts
     * there if one is left. */
    list_link *failed;
} sets;

static void give_up_all_locks(dmutex_set *set) {
    guard_enter(&set->guard);
    if (set->engine.state) {
        set->was_in_use |= set_is_in_use(set);
        progress_wake(&set->progress);
        set_give_up_all(set);
    }
    guard_leave(&set->guard);
}

void teardown(dmutex_set *set) {
    serving_detach(set);
    give_up_all_locks(set);
    if (set->options.survives && set->is_serving)
        meeting_leave(&set->meeting);
    guard_enter(&set->guard);
    list_remove(&set->left_to_mpi);
    batches_drop(set);
    set_close(set);
    guard_leave(&set->guard);

    guard_enter(&sets.guard);
    list_remove(&set->to_finalize);
    guard_leave(&sets.guard);
    if (set->is_still_used_by_mpi && set->is_complete)
        teardown_at_finalize(set);
}

int dmutex_set_free(dmutex_set **handle) {
    if (!may_use(handle) || !*handle)
        return refuse_call();
    dmutex_set *set = *handle;
    int code = require_mpi(set->peers.comm);
    if (code)
        return code;
    if (!set->is_closed) {
        code = drain_for_good(set);
        if (code && !set_has_failed(set))
            return code;
        teardown(set);
    }
    /* A set that has failed is freed even if requests or other threads still lead to it. */
    if (!set->was_in_use)
        set_destroy(set);
    *handle = NULL;
    return code == DMUTEX_ERR_PEER_FAILED ? DMUTEX_SUCCESS : code;
}

int dmutex_free(dmutex **lock) {
    if (!may_use(lock) || !*lock)
        return refuse_call();
    dmutex_set *set = (*lock)->set;
    if (!set->is_lone_lock)
        return fail_because(DMUTEX_ERR_ARGUMENT, "this lock is freed with its set");
    int code = dmutex_set_free(&set);
    if (!set)
        *lock = NULL;
    return code;
}

/* It calls no MPI. Every set, later ones too, goes on as with progress=none. */
static void end_thread(void) {
    thread_forbid();
    for (const list_link *each = sets.open; each; each = each->next)
        thread_let_go(&((dmutex_set *)each->item)->progress);
}

#ifndef OPEN_MPI
/* The program's callbacks may block in MPI, with no thread to answer for this rank. So the ranks
 * first wait for each other, unless this one may have what another is waiting for. */
static void go_on_without_thread(void) {
    end_thread();
    bool is_busy = false;
    for (const list_link *each = sets.open; each; each = each->next)
        is_busy |= set_is_in_use(each->item);
    for (const list_link *each = sets.open; each; each = each->next)
        collective_require_unused(&((dmutex_set *)each->item)->peers, is_busy);
}

/* MPICH stops locking before it runs any callback, and gives no notice. A program reaches this
 * function if it links the library before MPI's. */
int MPI_Finalize(void) {
    if (!is_forked_child)
        go_on_without_thread();
    int (*next)(void);
    *(void **)&next = dlsym(RTLD_NEXT, "MPI_Finalize");
    return next ? next() : PMPI_Finalize();
}
#endif

/* The sets stay allocated, since the program still has their handles. */
static void end_all_sets(void) {
    end_thread();
    /* A peer may still be waiting for a lock that this rank would never release. */
    for (const list_link *each = sets.open; each; each = each->next)
        give_up_all_locks(each->item);
    for (dmutex_set *set; (set = list_item(sets.open)); teardown(set))
        /* A peer's earlier dmutex_free, refused because it held a lock, still counts as a vote. */
        while (drain_for_good(set) == DMUTEX_ERR_BUSY)
            continue;
    for (const list_link *each = sets.failed; each; each = each->next)
        set_free_windows(each->item);
}

void teardown_at_finalize(dmutex_set *set) {
    guard_enter(&sets.guard);
    list_add(set->is_closed ? &sets.failed : &sets.open, &set->to_finalize, set, set->peers.id);
    guard_leave(&sets.guard);
    static atomic_flag is_arranged = ATOMIC_FLAG_INIT;
    if (mpi_has_world() && !atomic_flag_test_and_set(&is_arranged))
        finalizing_arrange(end_thread, end_all_sets);
}
