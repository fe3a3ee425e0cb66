/* Before version 5, Open MPI names a window's backing file after a number that disjoint
 * communicators share. Two windows that are created on one node at the same time can then be the
 * same memory, and their locks let two ranks in. So the library creates one at a time on a node. */
#pragma once

#include "lock/base/peers.h"

/* Collective: waits until no other set of this job creates a window on any node of this one. End
 * the turn after an error too. */
int window_turn_begin(peers *all, int *turn);
void window_turn_end(int *turn);
