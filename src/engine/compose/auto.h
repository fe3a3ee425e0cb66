/* What `auto` becomes, for a placement and a fabric. */
#pragma once

#include "engine/layers/layout.h"

/* For a layout with its cohorts and facts: turns its `choice` to a lock with the same name and the
 * parts that suit, and says which and why. */
void auto_choose(engine_layout *layout);
