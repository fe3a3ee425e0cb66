/* Runs one repetition: a warm-up and a timed phase, each from a quiet start to a quiet end. */
#pragma once

#include "measure/plan.h"
#include "measure/row.h"
#include "sim/model.h"

typedef struct simulation {
    const model *machine;
    const plan *plan;
    const configuration *config;
    int64_t rep;
    int64_t timeout_ns;
    int64_t most_events; /* for recorder_events; may be 0 */
} simulation;

/* False, with the reason, for what is not simulated or would not fit in memory. */
bool simulation_is_supported(const simulation *run, problem *why);

/* Sets the row's verdict and measurements. */
void simulation_run(const simulation *run, row *out);
