/* Creating and freeing sets. */
#include "common/clock.h"
#include "common/random.h"
#include "lock/collective.h"
#include "lock/deadlock.h"
#include "lock/node.h"
#include "lock/options.h"
#include "lock/progress.h"
#include "lock/quiet.h"
#include "lock/waiting.h"

#include <stdlib.h>
#include <unistd.h>

static bool mpi_is_running(void) {
    int initialized;
    int finalized;
    MPI_Initialized(&initialized);
    MPI_Finalized(&finalized);
    return initialized && !finalized;
}

static int require_mpi(void) {
    return mpi_is_running() ? DMUTEX_SUCCESS
                            : fail_because(DMUTEX_ERR_MPI, "MPI is not initialised, or finalised");
}

static int duplicate(MPI_Comm comm, MPI_Comm *own) {
    int code = require_mpi();
    if (code)
        return code;
    int is_inter = 0;
    if (comm == MPI_COMM_NULL || MPI_Comm_test_inter(comm, &is_inter) || is_inter)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a lock needs an intra-communicator");
    /* The caller's handler would abort the job if MPI ran out of communicators. The copy inherits
     * this one. */
    MPI_Errhandler callers;
    MPI_Comm_get_errhandler(comm, &callers);
    MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
    /* Past this barrier no peer waits for another lock, so blocking collectives are safe. */
    MPI_Request request;
    code = collective_finish(MPI_Ibarrier(comm, &request), &request);
    if (!code)
        code = from_mpi(MPI_Comm_dup(comm, own));
    MPI_Comm_set_errhandler(comm, callers);
    MPI_Errhandler_free(&callers);
    return code;
}

/* The part of creation that involves no other rank. */
static int prepare(dmutex_set *set, const char *algorithm, int count, MPI_Info info) {
    if (!algorithm)
        return fail_because(DMUTEX_ERR_ARGUMENT, "the algorithm's name is NULL");
    if (count < 1 || count > DMUTEX_MAX_LOCKS)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a set has 1 to %d locks, not %d",
                            DMUTEX_MAX_LOCKS, count);
    int code = options_read(algorithm, info, set->ranks, &set->options);
    if (code)
        return code;
    set->placement_storage = calloc(placement_storage_ints(set->ranks), sizeof(int));
    set->locks = calloc((size_t)count, sizeof *set->locks);
    if (!set->placement_storage || !set->locks)
        return fail(DMUTEX_ERR_RESOURCE);
    set->count = count;
    set->is_numbered = lock_choice_is_numbered(&set->options.choice, set->ranks);
    for (int i = 0; i < count; i++)
        set->locks[i] = (dmutex){.set = set, .index = i};
    return DMUTEX_SUCCESS;
}

static int agree_on_identity(dmutex_set *set) {
    int64_t fingerprint = options_fingerprint(&set->options, set->count);
    uint64_t unique = mix64(mix64((uint64_t)now_ns() + (uintptr_t)set) + (uint64_t)getpid());
    int64_t largest[] = {fingerprint, -fingerprint, set->rank ? 0 : (int64_t)(unique >> 1)};
    int code = collective_reduce(set->comm, largest, COUNT_OF(largest), MPI_MAX);
    set->id = (uint64_t)largest[2];
    return code || largest[0] == -largest[1] ? code : fail(DMUTEX_ERR_MISMATCH);
}

static int open_set(dmutex_set *set) {
    int code = agree_on_identity(set);
    if (!code)
        code = collective_agree(set->comm, node_survey(set));
    if (!code && set->options.detects_deadlock)
        code = collective_agree(set->comm, deadlock_open(set));
    if (code)
        return code;
    set->backend = backend_of(set->options.choice.kind.backend);
    code = set->backend->open(set);
    code = collective_agree(set->comm, code ? code : progress_attach(set));
    if (code)
        return code;

    /* Only now may messages flow: a creation that fails leaves none behind. */
    guard_enter(set);
    if (set->backend->start)
        set->backend->start(set);
    set->serving = true;
    guard_leave(set);
    quiet_at_finalize(set);
    return DMUTEX_SUCCESS;
}

static void destroy(dmutex_set *set) {
    if (!set)
        return;
    quiet_forget(set);
    progress_detach(set);
    transport_close(set->transport);
    if (set->backend)
        set->backend->close(set);
    deadlock_close(set);
    free(set->placement_storage);
    free(set->locks);
    free(set);
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **created) {
    if (created)
        *created = NULL;
    MPI_Comm own = MPI_COMM_NULL;
    int code = duplicate(comm, &own);
    if (code)
        return code;
    dmutex_set *set = created ? calloc(1, sizeof *set) : NULL;
    if (set) {
        set->comm = own;
        MPI_Comm_rank(own, &set->rank);
        MPI_Comm_size(own, &set->ranks);
        code = collective_agree(own, prepare(set, algorithm, count, info));
        if (!code)
            code = open_set(set);
        if (!code) {
            *created = set;
            return DMUTEX_SUCCESS;
        }
    } else {
        code = collective_agree(own, fail(created ? DMUTEX_ERR_RESOURCE : DMUTEX_ERR_ARGUMENT));
    }
    destroy(set);
    MPI_Comm_free(&own);
    return code;
}

int dmutex_create(MPI_Comm comm, const char *algorithm, MPI_Info info, dmutex **lock) {
    dmutex_set *set = NULL;
    int code = dmutex_set_create(comm, algorithm, 1, info, lock ? &set : NULL);
    if (set)
        set->is_lone_lock = true;
    if (lock)
        *lock = dmutex_set_lock(set, 0);
    return code;
}

int dmutex_set_free(dmutex_set **set) {
    if (!set || !*set)
        return fail(DMUTEX_ERR_ARGUMENT);
    int code = require_mpi();
    if (!code)
        code = collective_require_unused(*set);
    if (!code)
        code = quiet_for_good(*set);
    if (code)
        return code;
    MPI_Comm own = (*set)->comm;
    destroy(*set);
    *set = NULL;
    return from_mpi(MPI_Comm_free(&own));
}

int dmutex_free(dmutex **lock) {
    if (!lock || !*lock)
        return fail(DMUTEX_ERR_ARGUMENT);
    dmutex_set *set = (*lock)->set;
    if (!set->is_lone_lock)
        return fail_because(DMUTEX_ERR_ARGUMENT, "this lock is freed with its set");
    int code = dmutex_set_free(&set);
    if (!set)
        *lock = NULL;
    return code;
}

dmutex *dmutex_set_lock(dmutex_set *set, int index) {
    return set && index >= 0 && index < set->count ? &set->locks[index] : NULL;
}

dmutex_set *dmutex_set_of(dmutex *lock) {
    return lock ? lock->set : NULL;
}
