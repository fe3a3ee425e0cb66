/* Decisions that come out the same on every survivor, whoever dies meanwhile. */
#pragma once

#include "lock/base/peers.h"

/* Bits that stand in the verdict only if every survivor has set them. */
enum {
    VOTE_IS_WELL = 1,
    VOTE_MAY_RETRY = 2,
    VOTE_STAYS = 4,
    VOTE_LEAVES = 8,
    VOTE_HAS_TURN = 16,
    VOTE_ONLY_HELPS = 32,
    VOTE_SEES_IT_THROUGH = 64,
};

/* A set has one. After an error it must stay in place, since MPI may still write the verdict. */
typedef struct ballot {
    peers *peers;
    MPI_Comm comm;
    MPI_Request request;
    bool is_cast; /* and the vote is not over */
    int own_votes, verdict;
} ballot;

/* Begins a vote among the survivors of `comm`. */
int vote_cast(ballot *self, MPI_Comm comm, int votes);

/* Looks whether the vote is over. If a rank has died that some had not acknowledged, the verdict is
 * not well but may be retried. After an error no further vote can succeed, on any rank. */
int vote_look(ballot *self);

/* Both in one. It serves the process's locks while it waits. */
int vote(ballot *self, MPI_Comm comm, int votes);
