/*
 * A gate in front of a queue lock in a node's memory, after D. Dice and A. Kogan, "Fissile locks",
 * NETYS 2020.
 *
 * The gate is the lock, and takes one atomic when it is free. A rank that finds it taken queues for
 * the lock below, whose holder alone waits at the gate. So a rank in a tight loop can enter several
 * times in a row, while the record stays in its cache. A rank that came through the queue leaves
 * that only after its section, so a long queue moves as fast as it does without a gate.
 *
 * Nobody starves. Every other try of the first in line gets the gate or marks it, and a holder that
 * finds the mark goes through the queue the next time.
 */
#pragma once

#include "engine/layers/words.h"

extern const layer_kind barging_layer;

/* The gate lies behind room for the lock's record, so that a small record shares its cache line.
 * These words begin with that room. */
const layer_words *barging_words(const layer *self);
