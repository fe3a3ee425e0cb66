/* What a descriptor's `wanted` and `holder` must say while a rank is inside. */
#pragma once

#include "check/parts.h"

/* For a bare protocol, after each step. */
void promises_check(const subject *tested, world *now);
