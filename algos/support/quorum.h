/*
 * Quorums: any two share a rank, each holds its own rank, and a rank belongs to as many quorums as
 * its own has members.
 *
 * A grid quorum is a rank's row and column, about 2 sqrt(N) ranks. When N = q * q + q + 1 and q is
 * 1 or a prime power, the lines of the projective plane of order q do it with q + 1.
 */
#pragma once

#include <stdint.h>

typedef enum quorum_kind { QUORUM_AUTO, QUORUM_GRID } quorum_kind;

/* No quorum is larger than rank 0's, or smaller than the last rank's. */
int quorum_size(quorum_kind kind, int ranks, int rank);

/* Fills in quorum_size members, in rising order. */
void quorum_members(quorum_kind kind, int ranks, int rank, int32_t *members);
