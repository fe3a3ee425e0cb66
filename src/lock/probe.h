/* Finds out how one-sided atomics behave among a set's ranks. */
#pragma once

#include "engine/auto.h"
#include "lock/peers.h"

/* Collective; every rank gets the same answer. The first call for a group of processes takes a few
 * milliseconds, and later ones remember it. */
int probe_atomics(peers *all, const lock_choice *choice, atomics_kind *found);
