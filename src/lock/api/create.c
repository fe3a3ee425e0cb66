/* Creating sets. */
#include "common/clock.h"
#include "common/random.h"
#include "lock/api/request.h"
#include "lock/api/teardown.h"
#include "lock/base/serial.h"
#include "lock/progress/collective.h"
#include "lock/set/locks.h"
#include "lock/set/opening.h"
#include "lock/set/rebuild.h"
#include "lock/set/serving.h"
#include "lock/setup/same_mpi.h"
#include "lock/setup/survey.h"
#include "mpi/ulfm.h"
#include "plugin/loader.h"

#include <unistd.h>

enum { MANY_SETS = 16 };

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

/* The part of creation that involves no other rank. */
static int prepare(dmutex_set *set, const char *algorithm, int count, MPI_Info info) {
    if (!algorithm)
        return fail_because(DMUTEX_ERR_ARGUMENT, "the algorithm's name is NULL");
    if (count < 1 || count > DMUTEX_MAX_LOCKS)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a set has 1 to %d locks, not %d",
                            DMUTEX_MAX_LOCKS, count);
    set->meeting = (meeting){{&set->peers}, set, rebuild};
    int code = watch_for_forks();
    if (!code)
        code = options_read(algorithm, info, set->peers.ranks, &set->options);
    if (code || !set->options.survives)
        return code;
    ulfm_outlive_broken_pipes();
    mpi_calls_are_serial = true;
    set->peers.survives = !pthread_key_create(&set->peers.failure.last_report, NULL);
    return set->peers.survives ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE);
}

/* Its 23 high bits are a coarse clock, so that a new set finds its place in a sorted list at once.
 * The rest is random. */
static uint64_t propose_id(const dmutex_set *set) {
    uint64_t now = (uint64_t)now_ns();
    uint64_t random = mix64(mix64(now + (uintptr_t)set) + (uint64_t)getpid());
    return ((now >> 24) << 41 | random >> 23) >> 1;
}

static int bring_up(dmutex_set *set, int count) {
    peers *all = &set->peers;
    all->id = (uint64_t)collective_value(all, (int64_t)propose_id(set), MPI_MAX);
    if (collective_differs(all, set->options.fingerprint + (uint64_t)count))
        return fail(DMUTEX_ERR_MISMATCH);
    if (collective_differs(all, set->options.plugin_build))
        return fail_because(DMUTEX_ERR_MISMATCH, PLUGIN_BUILDS_DIFFER);
    int code = failure_status(all);
    if (code || (code = survey_nodes(all)))
        return code;
    code = set_open(set, count);
    return collective_agree(all, code ? code : serving_attach(set));
}

/* A death can end creation at a different step on each rank, or spare some. All of them still have
 * the caller's communicator. Any other error has reached every rank already. */
static int agree_despite_deaths(dmutex_set *set, MPI_Comm comm, int code) {
    peers *all = &set->peers;
    if (!all->survives || (code && code != DMUTEX_ERR_MPI && code != DMUTEX_ERR_PEER_FAILED))
        return code;
    all->is_open = !code;
    int failed = vote(&set->meeting.ballot, comm, code ? 0 : VOTE_IS_WELL);
    if (!failed && set->meeting.ballot.verdict & VOTE_IS_WELL)
        return DMUTEX_SUCCESS;
    if (failed)
        failure_overrule(all, failed);
    all->is_open = false;
    if (ulfm_nth_dead(comm, 0) == MPI_UNDEFINED && (failed || code))
        return failed ? failed : code;
    return fail_because(DMUTEX_ERR_PEER_FAILED,
                        "a rank of the communicator has died: create the set on the survivors, "
                        "which MPIX_Comm_shrink gives");
}

/* Open MPI crashes if a peer revokes the copy while this rank is still making it. So where all
 * ranks survive deaths, they vote before any uses it. `code` is that of the step before. */
static int duplicate(dmutex_set *set, MPI_Comm comm, int code) {
    peers *all = &set->peers;
    int dissent = DMUTEX_ERR_MISMATCH;
    if (!code && ulfm_is_on())
        dissent = collective_meet(comm, all->survives ? DMUTEX_SUCCESS : DMUTEX_ERR_MISMATCH);
    if (dissent && dissent != DMUTEX_ERR_MISMATCH)
        code = dissent;
    if (!code)
        code = from_new_communicator(MPI_Comm_dup(comm, &all->comm));
    if (!code && dissent)
        return DMUTEX_SUCCESS;
    /* Whatever MPI has said, a death may be the cause. */
    int verdict = agree_despite_deaths(set, comm, code ? DMUTEX_ERR_MPI : DMUTEX_SUCCESS);
    all->is_open = false;
    return code && verdict == DMUTEX_ERR_MPI ? code : verdict;
}

/* After an error the set is closed, or was never opened. */
static int open_on(MPI_Comm comm, dmutex_set *set, const char *algorithm, int count,
                   MPI_Info info) {
    peers *all = &set->peers;
    int prepared = prepare(set, algorithm, count, info);
    const char *pml = ulfm_unfit_pml(set->options.survives);
    if (pml)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "--with-ft ulfm does not work with Open MPI's PML %s; launch with "
                            "--mca pml ob1, and unset OMPI_MCA_pml",
                            pml);
    /* Past this meeting no peer waits for another lock, so blocking collectives are safe. */
    int code = collective_meet(comm, DMUTEX_SUCCESS);
    /* A peer has no set, and has returned. */
    if (code && code != DMUTEX_ERR_MPI)
        return code;
    if ((code = duplicate(set, comm, code)))
        return code;
    drop_inherited_hints(all->comm);
    failure_open(all);
    code = collective_agree(all, prepared);
    code = agree_despite_deaths(set, comm, code ? code : bring_up(set, count));
    if (code == DMUTEX_ERR_PEER_FAILED)
        set_fail(set, code);
    if (code)
        teardown(set);
    return code;
}

static int create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                  dmutex_set **created) {
    dmutex_set *set = created ? set_new(comm) : NULL;
    if (!set)
        return collective_meet(comm, created ? DMUTEX_ERR_RESOURCE : DMUTEX_ERR_ARGUMENT);
    int code = open_on(comm, set, algorithm, count, info);
    if (code) {
        set_destroy(set);
        return code;
    }
    /* Only now may messages flow: a creation that fails leaves none behind. */
    serving_begin(set);
    if (set->options.survives)
        meeting_enrol(&set->meeting);
    teardown_at_finalize(set);
    *created = set;
    return DMUTEX_SUCCESS;
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **created) {
    if (created)
        *created = NULL;
    int code = is_forked_child ? refuse_call() : require_same_mpi(comm);
    if (code)
        return code;
    int is_inter = 0;
    if (comm == MPI_COMM_NULL || MPI_Comm_test_inter(comm, &is_inter) || is_inter)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a lock needs an intra-communicator");

    /* The caller's handler would abort the job if MPI ran out of communicators, or a rank died. The
     * set's copy inherits this one. */
    MPI_Errhandler callers;
    MPI_Comm_get_errhandler(comm, &callers);
    MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
    code = create(comm, algorithm, count, info, created);
    MPI_Comm_set_errhandler(comm, callers);
    MPI_Errhandler_free(&callers);

    if (code == DMUTEX_ERR_RESOURCE && progress_count_sets() >= MANY_SETS)
        text_append(error_details()->text, sizeof(problem),
                    ". This process has %d separate locks or sets: make many locks as one set, "
                    "with dmutex_set_create",
                    progress_count_sets());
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

dmutex *dmutex_set_lock(dmutex_set *set, int index) {
    return set && index >= 0 && index < set->layout.locks ? locks_handle(set, index) : NULL;
}

dmutex_set *dmutex_set_of(dmutex *lock) {
    return lock ? lock->set : NULL;
}
