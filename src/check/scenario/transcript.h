/* A path of steps, such as a counterexample's, written out in other forms. Each function takes
 * the steps again, and returns a text for the caller to free. `end` is where they led. */
#pragma once

#include "check/steps.h"

char *transcript_as_scenario(const world *end);
char *transcript_as_run(const world *end);
