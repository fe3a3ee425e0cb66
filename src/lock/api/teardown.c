#include "lock/api/teardown.h"

#include "lock/api/absence.h"
#include "lock/api/drain.h"
#include "lock/api/finalizing.h"
#include "lock/progress/collective.h"
#include "lock/progress/progress.h"
#include "lock/recovery/meeting.h"
#include "lock/set/batches.h"
#include "lock/setup/opening.h"

#include <dlfcn.h>

static void give_up_all_locks(dmutex_set *set) {
    guard_enter(&set->guard);
    if (set->engine.state) {
        set->resources.were_in_use |= set_is_in_use(set);
        dormant_wake(set);
        set_give_up_all(set);
    }
    guard_leave(&set->guard);
}

/* Their windows wait for MPI_Finalize, where every rank is sure to come: MPICH over UCX aborts
 * there if one is left. */
static struct {
    guard guard;
    dmutex_set *first; /* by id */
} failed_sets;

static void keep_for_finalize(dmutex_set *set) {
    guard_enter(&failed_sets.guard);
    dmutex_set **link = &failed_sets.first;
    while (*link && (*link)->peers.id < set->peers.id)
        link = &(*link)->resources.next_failed;
    set->resources.next_failed = *link;
    *link = set;
    guard_leave(&failed_sets.guard);
    teardown_at_finalize();
}

bool teardown(dmutex_set *set) {
    if (!set->resources.are_closed) {
        progress_detach(set);
        give_up_all_locks(set);
        if (set->options.survives && set->progress.is_serving)
            meeting_leave(set);
        guard_enter(&set->guard);
        absence_forget(set);
        batches_drop(set);
        set_close(set);
        guard_leave(&set->guard);
        if (set->resources.are_still_used_by_mpi && set->resources.are_complete)
            keep_for_finalize(set);
    }
    return set->resources.were_in_use;
}

static int end_thread(MPI_Comm self, int key, void *attribute, void *unused) {
    if (!is_forked_child)
        progress_end_thread();
    return MPI_SUCCESS;
}

#ifndef OPEN_MPI
/* The program's callbacks may block in MPI, with no thread to answer for this rank. So the ranks
 * first wait for each other, unless this one may have what another is waiting for. */
static void go_on_without_thread(void) {
    progress_end_thread();
    bool is_busy = false;
    for (dmutex_set *set = NULL; (set = progress_next_set(set));)
        is_busy |= set_is_in_use(set);
    for (dmutex_set *set = NULL; (set = progress_next_set(set));)
        collective_require_unused(&set->peers, is_busy);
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
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    if (is_forked_child)
        return MPI_SUCCESS;
    progress_end_thread();
    /* A peer may still be waiting for a lock that this rank would never release. */
    progress_visit_sets(give_up_all_locks);
    /* Ranks may have created their sets in any order, and must end them in the same. */
    for (dmutex_set *set; (set = progress_next_set(NULL));) {
        int code = DMUTEX_ERR_BUSY;
        /* A peer's earlier dmutex_free, refused because it held a lock, still counts as a vote. */
        while (code == DMUTEX_ERR_BUSY)
            code = drain_require_unused(set);
        if (!code)
            drain_for_good(set);
        teardown(set);
    }
    for (dmutex_set *set = failed_sets.first; set; set = set->resources.next_failed)
        set_free_windows(set);
    return MPI_SUCCESS;
}

void teardown_at_finalize(void) {
    static atomic_flag is_arranged = ATOMIC_FLAG_INIT;
    int has_world;
    MPI_Initialized(&has_world);
    if (has_world && !atomic_flag_test_and_set(&is_arranged))
        finalizing_arrange(end_thread, on_finalize);
}
