/* The configurations that a command line of the driver or the simulator asks for. */
#pragma once

#include "measure/configuration.h"
#include "measure/plan_options.h"

typedef struct plan {
    int64_t duration_ns, warmup_ns;
    int64_t reps, launch, seed;
    const char *label;
    configuration *configurations; /* the caller frees them */
    int count;
    bool has_patience; /* from --param */
} plan;

/* Reads plan_options, and the command's own --time, --reps and --kill. The algorithm "all" means
 * the correct locks that have the `abilities`. */
plan plan_read(const command_line *line, unsigned abilities, int ranks);

/* The stream of the seed that a rank draws from in one repetition, measured or simulated. */
uint64_t plan_random_stream(const plan *self, int64_t rep, int rank);
