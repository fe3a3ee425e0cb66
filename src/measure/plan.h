/* The options that the driver and the simulator share, and the configurations that they ask for. */
#pragma once

#include "measure/command_line.h"
#include "measure/configuration.h"

enum { MAX_CONFIGURATIONS = 10000, MAX_RESOURCES = 1000000, MAX_LABEL_BYTES = 1000 };

extern const command_option plan_options[];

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

/* It also reads --progress, if the command has that. Call plan_free whatever the result. */
bool plan_read(const command_line *line, const plan_defaults *defaults, int ranks, plan *result,
               problem *why);
void plan_free(plan *self);

/* The stream of the seed that a rank draws from in one repetition, measured or simulated. */
uint64_t plan_random_stream(const plan *self, int64_t rep, int rank);

/* For --list: one lock a line, its name first. */
void plan_print_algorithms(unsigned abilities);

/* For --help: the workloads, and every parameter. */
void plan_print_workloads_and_params(void);
