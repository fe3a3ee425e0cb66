#include "lock/recovery/vote.h"

#include "lock/base/serial.h"
#include "lock/progress/progress.h"
#include "mpi/ulfm.h"

#include <sched.h>

/* Every ballot has these bits, so a verdict without them was garbled. */
enum { WATERMARK = 0x7fffff00 };

/* The peers may have got a proper verdict and gone on, so voting again could wait for ever.
 * Revoking ends their waits, and nothing else revokes the communicator of a set that is open. */
static int give_up_voting(dmutex_set *set, int code) {
    if (set->peers.failure.is_open)
        SERIALLY(ULFM(revoke, set->peers.route.comm));
    failure_overrule(&set->peers.failure, code);
    return code;
}

static int garbled(dmutex_set *set) {
    return give_up_voting(
        set, fail_because(DMUTEX_ERR_MPI, "MPI has garbled an agreement among the survivors: keep "
                                          "other threads out of MPI while a set with survive=yes "
                                          "is created, recovered or freed"));
}

/* While the set is created, a death may be the reason for revoking. */
static bool has_peer_given_up(const dmutex_set *set) {
    return set->progress.is_serving && ulfm_is_revoked(set->peers.route.comm);
}

int vote_cast(dmutex_set *set, MPI_Comm comm, int votes) {
    ballot *own = &set->survival.ballot;
    if (has_peer_given_up(set))
        return garbled(set);
    own->bits = (own->own_votes = votes) | WATERMARK;
    int code = from_mpi(SERIALLY(ULFM(iagree, comm, &own->bits, &own->request)));
    own->is_cast = !code;
    return code ? give_up_voting(set, code) : DMUTEX_SUCCESS;
}

int vote_look(dmutex_set *set, int *verdict) {
    ballot *own = &set->survival.ballot;
    int is_over = false;
    int result = SERIALLY(MPI_Test(&own->request, &is_over, MPI_STATUS_IGNORE));
    if (!result && !is_over && !has_peer_given_up(set))
        return DMUTEX_SUCCESS;
    own->is_cast = false;
    if (result && !ulfm_is_death(result))
        return give_up_voting(set, from_mpi(result));
    if ((!result && !is_over) || (own->bits & WATERMARK) != WATERMARK)
        return garbled(set);
    *verdict = own->bits & ~WATERMARK;
    if (result)
        *verdict = (*verdict & ~VOTE_IS_WELL) | VOTE_MAY_RETRY;
    return DMUTEX_SUCCESS;
}

int vote(dmutex_set *set, MPI_Comm comm, int *votes, void (*meanwhile)(dmutex_set *set)) {
    int code = vote_cast(set, comm, *votes);
    while (!code && !(code = vote_look(set, votes)) && set->survival.ballot.is_cast) {
        if (meanwhile)
            meanwhile(set);
        progress_serve_some(NULL);
        sched_yield();
    }
    return code;
}
