/* Creating and freeing sets. */
#include "common/clock.h"
#include "common/random.h"
#include "lock/api/drain.h"
#include "lock/api/request.h"
#include "lock/api/teardown.h"
#include "lock/base/serial.h"
#include "lock/progress/collective.h"
#include "lock/progress/progress.h"
#include "lock/recovery/meeting.h"
#include "lock/recovery/vote.h"
#include "lock/set/locks.h"
#include "lock/setup/opening.h"
#include "lock/setup/same_mpi.h"
#include "lock/setup/survey.h"
#include "mpi/components.h"
#include "mpi/ulfm.h"
#include "plugin/loader.h"

#include <stdlib.h>
#include <string.h>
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

/* The caller's handler would abort the job if MPI ran out of communicators, or a rank died. A copy
 * inherits this one. */
static MPI_Errhandler have_errors_returned(MPI_Comm comm) {
    MPI_Errhandler callers;
    MPI_Comm_get_errhandler(comm, &callers);
    MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
    return callers;
}

static void restore_handler(MPI_Comm comm, MPI_Errhandler callers) {
    MPI_Comm_set_errhandler(comm, callers);
    MPI_Errhandler_free(&callers);
}

/* Fails on all ranks if any brings a `code`. */
static int duplicate(MPI_Comm comm, int code, MPI_Comm *own) {
    MPI_Errhandler callers = have_errors_returned(comm);
    /* Past this meeting no peer waits for another lock, so blocking collectives are safe. */
    code = collective_meet(comm, code);
    if (!code)
        code = from_new_communicator(MPI_Comm_dup(comm, own));
    restore_handler(comm, callers);
    if (!code)
        drop_inherited_hints(*own);
    return code;
}

static bool name_ranks(dmutex_set *set) {
    peers *all = &set->peers;
    all->names = calloc(4 * (size_t)all->ranks, sizeof(int));
    if (!all->names)
        return false;
    all->former = all->names + all->ranks;
    all->route.addresses = all->former + all->ranks;
    all->route.members = all->route.addresses + all->ranks;
    for (int rank = 0; rank < all->ranks; rank++)
        all->names[rank] = all->route.addresses[rank] = all->route.members[rank] = rank;
    all->own_name = all->rank;
    set->meter.names = all->names;
    return failure_make_survivable(&all->failure, all->names);
}

/* The part of creation that involves no other rank. */
static int prepare(dmutex_set *set, const char *algorithm, int count, MPI_Info info) {
    if (!algorithm)
        return fail_because(DMUTEX_ERR_ARGUMENT, "the algorithm's name is NULL");
    if (count < 1 || count > DMUTEX_MAX_LOCKS)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a set has 1 to %d locks, not %d",
                            DMUTEX_MAX_LOCKS, count);
    int ranks = set->peers.ranks;
    int code = fork_watch();
    if (!code)
        code = options_read(algorithm, info, ranks, &set->options);
    if (code)
        return code;
    if (set->options.survives) {
        ulfm_outlive_broken_pipes();
        mpi_calls_are_serial = true;
    }
    set->is_numbered = lock_choice_is_numbered(&set->options.choice, ranks);
    if (set->options.first_sequence && !set->is_numbered)
        return fail_because(DMUTEX_ERR_OPTION,
                            "first_sequence: the entries of %s have no sequence numbers",
                            set->options.choice.kind.name);
    set->peers.nodes_storage = calloc(placement_storage_ints(ranks), sizeof(int));
    return set->peers.nodes_storage && (!set->options.survives || name_ranks(set))
               ? DMUTEX_SUCCESS
               : fail(DMUTEX_ERR_RESOURCE);
}

static int agree_on_identity(dmutex_set *set, int count) {
    int64_t fingerprint = options_fingerprint(&set->options, count);
    uint64_t unique = mix64(mix64((uint64_t)now_ns() + (uintptr_t)set) + (uint64_t)getpid());
    int64_t build = options_plugin_build(&set->options);
    int64_t largest[] = {fingerprint, -fingerprint, set->peers.rank ? 0 : (int64_t)(unique >> 1),
                         build, -build};
    int code = collective_reduce(&set->peers, largest, COUNT_OF(largest), MPI_MAX);
    set->peers.id = (uint64_t)largest[2];
    if (code || largest[0] != -largest[1])
        return code ? code : fail(DMUTEX_ERR_MISMATCH);
    return largest[3] == -largest[4] ? DMUTEX_SUCCESS
                                     : fail_because(DMUTEX_ERR_MISMATCH, PLUGIN_BUILDS_DIFFER);
}

static int bring_up(dmutex_set *set, int count) {
    peers *all = &set->peers;
    int code = agree_on_identity(set, count);
    if (!code)
        code = collective_agree(all, survey_nodes(all));
    if (code)
        return code;
    code = set_open(set, count);
    return collective_agree(all, code ? code : progress_attach(set));
}

/* A death can end creation at a different step on each rank, or spare some. All of them still have
 * the caller's communicator. Any other error has reached every rank already. */
static int agree_despite_deaths(dmutex_set *set, MPI_Comm comm, int code) {
    if (!set->peers.names || (code && code != DMUTEX_ERR_MPI && code != DMUTEX_ERR_PEER_FAILED))
        return code;
    MPI_Errhandler callers = have_errors_returned(comm);
    int verdict = code ? 0 : VOTE_IS_WELL;
    set->peers.failure.is_open = !code;
    int failed = vote(set, comm, &verdict, NULL);
    bool has_died = ulfm_nth_dead(comm, 0) != MPI_UNDEFINED;
    restore_handler(comm, callers);
    if (!failed && verdict & VOTE_IS_WELL)
        return DMUTEX_SUCCESS;
    set->peers.failure.is_open = false;
    if (!has_died && (failed || code))
        return failed ? failed : code;
    return fail_because(DMUTEX_ERR_PEER_FAILED,
                        "a rank of the communicator has died: create the set on the survivors, "
                        "which MPIX_Comm_shrink gives");
}

/* ULFM supports only ob1. On UCX even making a communicator crashes, so the ranks cannot agree on
 * this error; but they all have the same PML. */
static int require_fit_pml(bool survives) {
    const char *pml = ulfm_is_on() ? mca_chosen_pml() : NULL;
    if (!pml || !strcmp(pml, "ob1") || (!survives && strcmp(pml, "ucx") != 0))
        return DMUTEX_SUCCESS;
    return fail_because(
        DMUTEX_ERR_UNSUPPORTED,
        "--with-ft ulfm does not work with Open MPI's PML %s; launch with --mca pml ob1, "
        "and unset OMPI_MCA_pml",
        pml);
}

static int create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                  dmutex_set **created) {
    if (created)
        *created = NULL;
    int code = is_forked_child ? refuse_call() : require_same_mpi(comm);
    if (code)
        return code;
    int is_inter = 0;
    if (comm == MPI_COMM_NULL || MPI_Comm_test_inter(comm, &is_inter) || is_inter)
        return fail_because(DMUTEX_ERR_ARGUMENT, "a lock needs an intra-communicator");
    dmutex_set *set = created ? calloc(1, sizeof *set) : NULL;
    if (!set)
        return duplicate(comm, created ? DMUTEX_ERR_RESOURCE : DMUTEX_ERR_ARGUMENT, &comm);
    set->peers.buffer = &set->peers.first_buffer;
    set->drive = &library_drive;
    MPI_Comm_rank(comm, &set->peers.rank);
    MPI_Comm_size(comm, &set->peers.ranks);
    int prepared = prepare(set, algorithm, count, info);
    code = require_fit_pml(set->options.survives);
    if (code) {
        set_destroy(set);
        return code;
    }
    code = duplicate(comm, DMUTEX_SUCCESS, &set->peers.route.comm);
    if (code) {
        /* Whatever MPI has said, a death may be the cause. */
        int verdict = agree_despite_deaths(set, comm, DMUTEX_ERR_MPI);
        set_destroy(set);
        return verdict == DMUTEX_ERR_MPI ? code : verdict;
    }
    failure_open(&set->peers.failure, &set->peers.route, set->peers.ranks);
    code = collective_agree(&set->peers, prepared);
    code = agree_despite_deaths(set, comm, code ? code : bring_up(set, count));
    if (code) {
        if (code == DMUTEX_ERR_PEER_FAILED)
            set_fail(set, code);
        teardown(set);
        set_destroy(set);
        return code;
    }
    /* Only now may messages flow: a creation that fails leaves none behind. */
    progress_begin_serving(set);
    if (set->options.survives)
        meeting_enrol(set);
    teardown_at_finalize();
    *created = set;
    return DMUTEX_SUCCESS;
}

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **created) {
    int code = create(comm, algorithm, count, info, created);
    if (code != DMUTEX_ERR_RESOURCE || progress_count_sets() < MANY_SETS)
        return code;
    problem cause = *error_details();
    return fail_because(
        code,
        "%s. This process has %d separate locks or sets: make many locks as one set, "
        "with dmutex_set_create",
        cause.text, progress_count_sets());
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
    if (set->resources.are_closed)
        return DMUTEX_SUCCESS;
    int code = drain_require_unused(set);
    return code ? code : drain_for_good(set);
}

int dmutex_set_free(dmutex_set **set) {
    if (!may_use(set) || !*set)
        return refuse_call();
    int code = require_mpi((*set)->peers.route.comm);
    if (code)
        return code;
    code = end_use(*set);
    if (code && !set_has_failed(*set))
        return code;
    /* A set that has failed is freed even if requests or other threads still lead to it. */
    if (!teardown(*set))
        set_destroy(*set);
    *set = NULL;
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

dmutex *dmutex_set_lock(dmutex_set *set, int index) {
    return set && index >= 0 && index < set->layout.locks ? locks_handle(set, index) : NULL;
}

dmutex_set *dmutex_set_of(dmutex *lock) {
    return lock ? lock->set : NULL;
}
