/* Creating and freeing sets. */
#include "common/clock.h"
#include "common/random.h"
#include "lock/collective.h"
#include "lock/deadlock.h"
#include "lock/drain.h"
#include "lock/node.h"
#include "lock/options.h"
#include "lock/progress.h"
#include "lock/teardown.h"
#include "lock/waiting.h"

#include <stdlib.h>
#include <unistd.h>

/* Each token that circulates delays all the others. */
enum { MOST_RESTLESS_LOCKS = 1024 };

/* MPI cannot be asked whether a session is open, but a communicator that is not predefined can have
 * come from nowhere else before MPI_Init. */
static int require_mpi(MPI_Comm comm) {
    int is_usable;
    int finalized;
    MPI_Initialized(&is_usable);
    MPI_Finalized(&finalized);
#ifdef MPI_SESSION_NULL
    is_usable |= comm != MPI_COMM_WORLD && comm != MPI_COMM_SELF && comm != MPI_COMM_NULL;
#endif
    return is_usable && !finalized
               ? DMUTEX_SUCCESS
               : fail_because(DMUTEX_ERR_MPI, "MPI is not initialised, or finalised");
}

/* A copy may inherit promises that the program made about its own messages. */
static void drop_inherited_hints(MPI_Comm comm) {
    static const char *const promises[] = {"mpi_assert_no_any_source", "mpi_assert_no_any_tag",
                                           "mpi_assert_exact_length",
                                           "mpi_assert_allow_overtaking"};
    MPI_Info none;
    if (MPI_Info_create(&none))
        return;
    for (int i = 0; i < COUNT_OF(promises); i++)
        MPI_Info_set(none, promises[i], "false");
    MPI_Comm_set_info(comm, none);
    MPI_Info_free(&none);
}

/* Fails on all ranks if any brings a `code`. */
static int duplicate(MPI_Comm comm, int code, MPI_Comm *own) {
    /* The caller's handler would abort the job if MPI ran out of communicators. The copy inherits
     * this one. */
    MPI_Errhandler callers;
    MPI_Comm_get_errhandler(comm, &callers);
    MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
    /* Past this meeting no peer waits for another lock, so blocking collectives are safe. */
    code = collective_meet(comm, code);
    if (!code)
        code = from_mpi(MPI_Comm_dup(comm, own));
    MPI_Comm_set_errhandler(comm, callers);
    MPI_Errhandler_free(&callers);
    if (!code)
        drop_inherited_hints(*own);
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
    const protocol *chosen = set->options.choice.protocol;
    if (chosen && chosen->traits & TRAIT_NEVER_QUIET && count > MOST_RESTLESS_LOCKS)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "%s keeps the token of every lock moving, and takes at most %d locks "
                            "in a set, not %d; choose naimi-trehel",
                            chosen->name, MOST_RESTLESS_LOCKS, count);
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
    int code = collective_reduce(set, largest, COUNT_OF(largest), MPI_MAX);
    set->id = (uint64_t)largest[2];
    return code || largest[0] == -largest[1] ? code : fail(DMUTEX_ERR_MISMATCH);
}

static int open_set(dmutex_set *set) {
    int code = agree_on_identity(set);
    if (!code)
        code = collective_agree(set, node_survey(set));
    if (!code && set->options.detects_deadlock)
        code = collective_agree(set, deadlock_open(set));
    if (code)
        return code;
    set->backend = backend_of(set->options.choice.kind.backend);
    code = set->backend->open(set);
    code = collective_agree(set, code ? code : progress_attach(set));
    if (code)
        return code;

    /* Only now may messages flow: a creation that fails leaves none behind. */
    guard_enter(set);
    if (set->backend->start)
        set->backend->start(set);
    set->serving = true;
    guard_leave(set);
    teardown_at_finalize();
    return DMUTEX_SUCCESS;
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **created) {
    if (created)
        *created = NULL;
    int code = require_mpi(comm);
    if (code)
        return code;
    int is_inter = 0;
    if (comm == MPI_COMM_NULL || MPI_Comm_test_inter(comm, &is_inter) || is_inter)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a lock needs an intra-communicator");
    dmutex_set *set = created ? calloc(1, sizeof *set) : NULL;
    if (!set)
        return duplicate(comm, created ? DMUTEX_ERR_RESOURCE : DMUTEX_ERR_ARGUMENT, &comm);
    code = duplicate(comm, DMUTEX_SUCCESS, &set->comm);
    if (code) {
        free(set);
        return code;
    }
    MPI_Comm_rank(set->comm, &set->rank);
    MPI_Comm_size(set->comm, &set->ranks);
    failure_open(&set->failure, set->comm);
    code = collective_agree(set, prepare(set, algorithm, count, info));
    if (!code)
        code = open_set(set);
    if (code) {
        teardown(set);
        teardown_release_memory(set);
        return code;
    }
    *created = set;
    return DMUTEX_SUCCESS;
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

static int end_use(dmutex_set *set) {
    if (set->is_torn_down)
        return DMUTEX_SUCCESS;
    int code = collective_require_unused(set);
    return code ? code : drain_for_good(set);
}

int dmutex_set_free(dmutex_set **set) {
    if (!set || !*set)
        return fail(DMUTEX_ERR_ARGUMENT);
    int code = require_mpi((*set)->comm);
    if (code)
        return code;
    code = end_use(*set);
    if (code && !set_has_failed(*set))
        return code;
    teardown(*set);
    teardown_release_memory(*set);
    *set = NULL;
    return code;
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
