/* Runs a counterexample again. */
#pragma once

#include "check/options.h"

/* Takes the steps, and stops at a failure. False at a step that cannot happen. */
bool follow(world *now, const buffer *path);

/* Does what --replay asks for, and returns the exit status. */
int replay(const options *given);
