#include "lock/recovery/membership.h"

#include "lock/base/serial.h"
#include "lock/recovery/vote.h"
#include "mpi/ulfm.h"

#include <stdlib.h>

/* A vote is well only if all have acknowledged every rank that is missing from it. One that a rank
 * had acknowledged before the previous vote is missing from this one. So if nobody has learnt of a
 * death in between, all have acknowledged the same. */
static int agree_on_dead(dmutex_set *set, int *dead_count) {
    MPI_Comm comm = set->peers.route.comm;
    for (int before = -1;; before = *dead_count) {
        *dead_count = ulfm_acknowledge_dead(comm);
        int votes = *dead_count == before ? VOTE_IS_WELL : 0;
        int code = vote(set, comm, &votes, NULL);
        if (code || votes & VOTE_IS_WELL)
            return code;
    }
}

/* Returns the number of ranks that remain. */
static int drop_dead(peers *all, int dead_count) {
    route *way = &all->route;
    for (int nth = 0; nth < dead_count; nth++)
        way->members[ulfm_nth_dead(way->comm, nth)] = NO_MEMBER;
    int count = 0;
    for (int rank = 0; rank < all->ranks; rank++) {
        if (way->members[way->addresses[rank]] == NO_MEMBER)
            continue;
        all->former[count] = rank;
        way->addresses[count++] = way->addresses[rank];
    }
    return count;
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
static int make_communicator(dmutex_set *set, bool stays, MPI_Comm *made) {
    MPI_Comm comm = set->peers.route.comm;
    for (;;) {
        ulfm_acknowledge_dead(comm);
        int result = SERIALLY(ULFM(shrink, comm, made));
        if (!result)
            result = split_off_leavers(made, stays);
        int votes = result && !ulfm_is_death(result) ? 0
                    : result                         ? VOTE_MAY_RETRY
                                                     : VOTE_MAY_RETRY | VOTE_IS_WELL;
        int code = vote(set, comm, &votes, NULL);
        if (code || votes & VOTE_IS_WELL)
            return code;
        if (!(votes & VOTE_MAY_RETRY))
            return result ? from_new_communicator(result)
                          : fail_because(DMUTEX_ERR_MPI, "a peer cannot make a communicator");
    }
}

/* Returns the number of ranks that remain. */
static int move_to(peers *all, MPI_Comm comm) {
    route *way = &all->route;
    MPI_Group before;
    MPI_Group after;
    int count;
    MPI_Comm_group(way->comm, &before);
    MPI_Comm_group(comm, &after);
    MPI_Group_size(after, &count);
    for (int rank = 0; rank < count; rank++) {
        int address;
        MPI_Group_translate_ranks(after, 1, &rank, before, &address);
        all->former[rank] = way->members[address];
        way->addresses[rank] = rank;
    }
    MPI_Group_free(&before);
    MPI_Group_free(&after);
    way->comm = comm;
    return count;
}

static void renumber(peers *all, int count) {
    int own = all->rank;
    for (int rank = 0; rank < count; rank++) {
        all->names[rank] = all->names[all->former[rank]];
        all->route.members[all->route.addresses[rank]] = rank;
        all->rank = all->former[rank] == own ? rank : all->rank;
    }
    all->ranks = count;
    all->route.generation++;
}

int membership_regroup(dmutex_set *set, bool some_leave) {
    peers *all = &set->peers;
    MPI_Comm made = MPI_COMM_NULL;
    int dead_count = 0;
    int code = some_leave ? make_communicator(set, true, &made) : agree_on_dead(set, &dead_count);
    if (code)
        return code;
    renumber(all, some_leave ? move_to(all, made) : drop_dead(all, dead_count));
    all->refusals = NULL;
    failure_reopen(&all->failure, all->ranks);
    /* MPI may yet read what a collective that was cut short has sent. */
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

int membership_leave(dmutex_set *set) {
    MPI_Comm none = MPI_COMM_NULL;
    return make_communicator(set, false, &none);
}
