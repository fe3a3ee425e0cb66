/* From a choice of lock and a placement to each rank's engine. */
#pragma once

#include "engine/compose/catalog.h"
#include "engine/layers/layout.h"

/* Whether the layout depends on facts.atomics, so that the host must find them out. */
bool layout_needs_atomics(const lock_choice *asked, const placement *nodes, int ranks);

size_t engine_layout_ints(int ranks);

/* Fills in the rest. `storage` has engine_layout_ints ints, and must outlive the layout. False if
 * the lock cannot run with this placement or these options. */
bool engine_layout_complete(engine_layout *self, int *storage, problem *why);

/* Builds the rank's stack, and fills in the engine's `needs`. */
void engine_init(engine *self, const engine_layout *layout, int rank, const engine_host *host,
                 void *context);

/* For engine_layout_complete: chooses the layers, and finds out what they can do together. */
bool layout_plan_stack(engine_layout *self, problem *why);
