/* Runs one repetition: a warm-up and a timed phase, each from a quiet start to a quiet end. */
#pragma once

#include "measure/plan.h"
#include "measure/row.h"

/* False, with the reason, for what is not simulated or would not fit in memory. */
bool simulation_is_supported(const plan *whole, const configuration *config, problem *why);

/* Sets the row's verdict and measurements. The recorder gets the events of the first repetition. */
void simulation_run(const plan *whole, const configuration *config, int64_t repetition, row *out);
