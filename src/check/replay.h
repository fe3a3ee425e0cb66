/* Runs a counterexample again. */
#pragma once

#include "check/options.h"

/* Does what --replay asks for, and returns whether the steps no longer fail. */
bool replay(const options *given);
