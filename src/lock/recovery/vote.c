#include "lock/recovery/vote.h"

#include "lock/base/serial.h"
#include "lock/progress/progress.h"
#include "mpi/ulfm.h"

/* Every ballot has these bits, so a verdict without them was garbled. */
enum { WATERMARK = 0x7fffff00 };

/* The peers may have got a proper verdict and gone on, so voting again could wait for ever.
 * Revoking ends their waits, and nothing else revokes the communicator of a set that is open.
 * `result` is MPI's, and success for a verdict that was garbled. */
static int give_up_voting(ballot *self, int result) {
    self->is_cast = false;
    if (self->peers->is_open)
        SERIALLY(ULFM(revoke, self->peers->comm));
    return result ? from_mpi(result)
                  : fail_because(DMUTEX_ERR_MPI,
                                 "MPI has garbled an agreement among the survivors: keep other "
                                 "threads out of MPI while a set with survive=yes is created, "
                                 "recovered or freed");
}

/* Creation votes on the program's communicator. Then a death may be the reason for revoking. */
static bool has_peer_given_up(const ballot *self) {
    return self->comm == self->peers->comm && ulfm_is_revoked(self->comm);
}

int vote_cast(ballot *self, MPI_Comm comm, int votes) {
    *self = (ballot){self->peers, comm, MPI_REQUEST_NULL, true, votes, votes | WATERMARK};
    if (has_peer_given_up(self))
        return give_up_voting(self, MPI_SUCCESS);
    int result = SERIALLY(ULFM(iagree, comm, &self->verdict, &self->request));
    return result ? give_up_voting(self, result) : DMUTEX_SUCCESS;
}

int vote_look(ballot *self) {
    int is_over = false;
    int result = SERIALLY(MPI_Test(&self->request, &is_over, MPI_STATUS_IGNORE));
    if (result && !ulfm_is_death(result))
        return give_up_voting(self, result);
    if (!result && !is_over)
        return has_peer_given_up(self) ? give_up_voting(self, MPI_SUCCESS) : DMUTEX_SUCCESS;
    if ((self->verdict & WATERMARK) != WATERMARK)
        return give_up_voting(self, MPI_SUCCESS);
    self->is_cast = false;
    if (result)
        self->verdict = (self->verdict & ~VOTE_IS_WELL) | VOTE_MAY_RETRY;
    return DMUTEX_SUCCESS;
}

int vote(ballot *self, MPI_Comm comm, int votes) {
    int code = vote_cast(self, comm, votes);
    while (!code && !(code = vote_look(self)) && self->is_cast)
        progress_pause();
    return code;
}
