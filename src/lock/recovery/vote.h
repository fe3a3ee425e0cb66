/* Decisions that come out the same on every survivor, whoever dies meanwhile. */
#pragma once

#include "lock/set/set.h"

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

/* Begins a vote among the survivors of `comm`. A set has one at a time. */
int vote_cast(dmutex_set *set, MPI_Comm comm, int votes);

/* Sets *verdict once the vote is over, which clears the ballot's `is_cast`. If a rank has died that
 * some had not acknowledged, the verdict is not well but may be retried.
 * After an error no further vote can succeed, on any rank. */
int vote_look(dmutex_set *set, int *verdict);

/* Both in one. It serves the process's locks while it waits, and calls `meanwhile`, which may be
 * NULL. */
int vote(dmutex_set *set, MPI_Comm comm, int *votes, void (*meanwhile)(dmutex_set *set));
