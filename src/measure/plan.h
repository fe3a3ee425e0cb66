/* The configurations that a command line of the driver or the simulator asks for. */
#pragma once

#include "measure/configuration.h"
#include "measure/plan_options.h"

enum { MAX_CONFIGURATIONS = 10000, MAX_RESOURCES = 1000000, MAX_LABEL_BYTES = 1000 };

typedef struct plan {
    int64_t duration_ns, warmup_ns;
    int64_t reps, launch, seed;
    const char *label;
    configuration *configurations;
    int count;
} plan;

/* What differs between the commands. */
typedef struct plan_defaults {
    const char *time;
    const char *reps;
    unsigned abilities; /* "all" means the correct locks that have these */
} plan_defaults;

/* It also reads --progress and --kill, if the command has them. Call plan_free whatever the result.
 */
bool plan_read(const command_line *line, const plan_defaults *defaults, int ranks, plan *result,
               problem *why);
void plan_free(plan *self);

/* The stream of the seed that a rank draws from in one repetition, measured or simulated. */
uint64_t plan_random_stream(const plan *self, int64_t rep, int rank);
