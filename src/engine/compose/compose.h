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

/* A window has 128 bytes on every rank for each lock, used or not. For more locks than these,
 * `auto` takes one only if it has no thread, and a host should then let memory follow use. */
enum { MOST_LOCKS_IN_WINDOW = 1 << 17 };

/* Before layout_plan_stack, for `auto`: turns the layout's `choice` to a lock with the same name
 * and the parts that suit, and says which and why. */
void auto_choose(engine_layout *layout);
