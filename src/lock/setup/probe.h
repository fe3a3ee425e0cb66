/* Finds out how one-sided atomics behave among a set's ranks. */
#pragma once

#include "engine/layers/layout.h"
#include "lock/base/peers.h"

/* Collective; every rank gets the same answer, unless the set fails. The first call for a group of
 * processes and a kind of window (see window.h) takes a few milliseconds. Later ones remember what
 * it has proved. */
atomics_kind probe_atomics(peers *all, const lock_choice *choice, bool is_sparse);
