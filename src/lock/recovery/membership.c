#include "lock/recovery/membership.h"

#include "lock/base/failure.h"
#include "lock/base/serial.h"
#include "mpi/ulfm.h"

/* A vote is well only if all have acknowledged every rank that is missing from it. One that a rank
 * had acknowledged before the previous vote is missing from this one. So if nobody has learnt of a
 * death in between, all have acknowledged the same. */
static int strike_off_dead(ballot *voter) {
    peers *all = voter->peers;
    int dead = -1;
    do {
        int before = dead;
        dead = ulfm_acknowledge_dead(all->comm);
        int code = vote(voter, all->comm, dead == before ? VOTE_IS_WELL : 0);
        if (code)
            return code;
    } while (!(voter->verdict & VOTE_IS_WELL));
    for (int nth = 0; nth < dead; nth++) {
        int *member = &all->members[ulfm_nth_dead(all->comm, nth)];
        if (*member != NO_MEMBER)
            all->addresses[*member] = MPI_UNDEFINED;
        *member = NO_MEMBER;
    }
    return DMUTEX_SUCCESS;
}

static int split_off_leavers(MPI_Comm *comm, bool stays) {
    MPI_Comm all_alive = *comm;
    int result = SERIALLY(MPI_Comm_split(all_alive, stays ? 0 : MPI_UNDEFINED, 0, comm));
    if (result)
        SERIALLY(ULFM(revoke, all_alive));
    return result;
}

/* MPI's votes wait for every living rank of a communicator, so only a new one is rid of those that
 * leave. A death may let some ranks make it and not others. The old ones are never freed: messages
 * may still be under way. */
static int make_communicator(ballot *voter, bool stays, MPI_Comm *made) {
    MPI_Comm comm = voter->peers->comm;
    for (;;) {
        ulfm_acknowledge_dead(comm);
        int result = SERIALLY(ULFM(shrink, comm, made));
        if (!result)
            result = split_off_leavers(made, stays);
        bool may_retry = !result || ulfm_is_death(result);
        int code =
            vote(voter, comm, (result ? 0 : VOTE_IS_WELL) | (may_retry ? VOTE_MAY_RETRY : 0));
        if (code || voter->verdict & VOTE_IS_WELL)
            return code;
        if (!(voter->verdict & VOTE_MAY_RETRY))
            return result ? from_new_communicator(result)
                          : fail_because(DMUTEX_ERR_MPI, "a peer cannot make a communicator");
    }
}

static int move_to_new_communicator(ballot *voter) {
    peers *all = voter->peers;
    MPI_Comm made = MPI_COMM_NULL;
    int code = make_communicator(voter, true, &made);
    if (code)
        return code;
    MPI_Group before;
    MPI_Group after;
    MPI_Comm_group(all->comm, &before);
    MPI_Comm_group(made, &after);
    for (int rank = 0; rank < all->ranks; rank++)
        MPI_Group_translate_ranks(before, 1, &(int){all->addresses[rank]}, after,
                                  &all->addresses[rank]);
    MPI_Group_free(&before);
    MPI_Group_free(&after);
    all->comm = made;
    return DMUTEX_SUCCESS;
}

/* Without the ranks whose address has become MPI_UNDEFINED. */
static void renumber(peers *all) {
    int own = all->addresses[all->rank];
    int count = 0;
    for (int rank = 0; rank < all->ranks; rank++) {
        if (all->addresses[rank] == MPI_UNDEFINED)
            continue;
        all->former[count] = rank;
        all->names[count] = all->names[rank];
        all->addresses[count] = all->addresses[rank];
        all->members[all->addresses[rank]] = count;
        count++;
    }
    all->rank = all->members[own];
    all->ranks = count;
    all->generation++;
    all->refusals = NULL;
}

int membership_regroup(ballot *voter, bool some_leave) {
    int code = some_leave ? move_to_new_communicator(voter) : strike_off_dead(voter);
    if (code)
        return code;
    renumber(voter->peers);
    failure_reopen(voter->peers);
    return DMUTEX_SUCCESS;
}

int membership_leave(ballot *voter) {
    return make_communicator(voter, false, &(MPI_Comm){MPI_COMM_NULL});
}
