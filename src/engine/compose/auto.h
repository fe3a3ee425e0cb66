/* What `auto` becomes, for a placement and a fabric. */
#pragma once

#include "engine/layers/layout.h"

/* A window has 128 bytes on every rank for each lock, used or not. For more locks than these,
 * `auto` takes one only if it has no thread, and a host should then let memory follow use. */
enum { MOST_LOCKS_IN_WINDOW = 1 << 17 };

/* For a layout with its cohorts and facts: turns its `choice` to a lock with the same name and the
 * parts that suit, and says which and why. */
void auto_choose(engine_layout *layout);
