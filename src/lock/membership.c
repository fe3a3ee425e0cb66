#include "lock/membership.h"

#include "lock/serial.h"
#include "lock/vote.h"
#include "mpi/ulfm.h"

#include <stdlib.h>

static void listen_to(void *watched) {
    failure_listen(watched);
}

int membership_meet(peers *all, bool stays, int *verdict) {
    failure_listen(&all->failure);
    *verdict = (stays ? VOTE_STAYS : VOTE_LEAVES) | (peers_have_failed(all) ? 0 : VOTE_IS_WELL);
    int code = vote(all->comm, verdict, listen_to, &all->failure);
    if (code || !(*verdict & VOTE_IS_WELL))
        failure_raise(&all->failure, code ? code : fail(DMUTEX_ERR_PEER_FAILED));
    return code;
}

static int split_off_leavers(MPI_Comm *comm, bool stays) {
    MPI_Comm all_alive = *comm;
    int result = SERIALLY(MPI_Comm_split(all_alive, stays ? 0 : MPI_UNDEFINED, 0, comm));
    if (result)
        SERIALLY(ULFM(revoke, all_alive));
    return result;
}

/* A death may let some ranks make the communicator and not others. The old ones are never freed:
 * messages may still be under way. */
static int shrink(MPI_Comm comm, bool some_leave, bool stays, MPI_Comm *shrunk) {
    SERIALLY(ULFM(revoke, comm));
    for (;;) {
        int result = SERIALLY(ULFM(shrink, comm, shrunk));
        if (!result && some_leave)
            result = split_off_leavers(shrunk, stays);
        int votes = result && !ulfm_is_death(result) ? 0
                    : result                         ? VOTE_MAY_RETRY
                                                     : VOTE_MAY_RETRY | VOTE_IS_WELL;
        int code = vote_among_living(comm, &votes);
        if (code || votes & VOTE_IS_WELL)
            return code;
        if (!(votes & VOTE_MAY_RETRY))
            return result ? from_mpi(result)
                          : fail_because(DMUTEX_ERR_MPI, "a peer cannot make a communicator");
    }
}

static void renumber(peers *all, MPI_Comm shrunk) {
    MPI_Group before;
    MPI_Group after;
    MPI_Comm_group(all->comm, &before);
    MPI_Comm_group(shrunk, &after);
    all->comm = shrunk;
    MPI_Comm_rank(shrunk, &all->rank);
    MPI_Comm_size(shrunk, &all->ranks);
    for (int rank = 0; rank < all->ranks; rank++)
        MPI_Group_translate_ranks(after, 1, &rank, before, &all->former[rank]);
    MPI_Group_free(&before);
    MPI_Group_free(&after);
}

int membership_regroup(peers *all, bool some_leave) {
    MPI_Comm shrunk = MPI_COMM_NULL;
    int code = shrink(all->comm, some_leave, true, &shrunk);
    if (code)
        return code;
    renumber(all, shrunk);
    for (int rank = 0; rank < all->ranks; rank++)
        all->names[rank] = all->names[all->former[rank]];
    all->regroupings++;
    all->refusals = NULL;
    failure_reopen(&all->failure, shrunk);
    /* MPI cannot cancel a collective, and may yet write to its buffer. */
    if (all->is_buffer_lent) {
        collective_buffer *fresh = malloc(sizeof *fresh);
        all->is_buffer_lent = !fresh;
        if (fresh)
            all->buffer = fresh;
        else
            failure_raise(&all->failure, fail(DMUTEX_ERR_RESOURCE));
    }
    return DMUTEX_SUCCESS;
}

void membership_leave(dmutex_set *set) {
    int verdict;
    if (membership_meet(&set->peers, false, &verdict) || verdict & VOTE_LEAVES ||
        vote_begin_turn(set))
        return;
    MPI_Comm none = MPI_COMM_NULL;
    shrink(set->peers.comm, true, false, &none);
    vote_end_turn(set);
}
