#pragma once

#include "lock/dmutex.h"

#include <stdbool.h>

/* Collective over survivors that have met: starts the set anew without the dead, and again whenever
 * another dies meanwhile. It blocks, and holds the set's guard throughout. */
int rebuild(dmutex_set *set, bool some_leave);
