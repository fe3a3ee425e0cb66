/* The configurations that a command line of the driver or the simulator asks for. */
#pragma once

#include "measure/command_line.h"
#include "measure/configuration.h"

typedef struct plan {
    int64_t duration_ns, warmup_ns, timeout_ns;
    int64_t reps, launch, seed;
    const char *label;
    int64_t trace_events;          /* the most for --trace, and 0 without it */
    configuration *configurations; /* the caller frees them */
    int count;
    bool has_patience; /* from --param */
} plan;

extern const command_option plan_options[];

/* Answers --help, --version or --list, if the line has one. The help begins with `usage`, and the
 * list has the locks with the `abilities`. */
bool plan_answer_question(const command_line *line, const char *usage, unsigned abilities);

/* Reads plan_options, and the command's own --time, --reps, --timeout and --kill. The algorithm
 * "all" means the correct locks that have the `abilities`. It touches no file. */
plan plan_read(const command_line *line, unsigned abilities, int ranks);

/* For options that change nothing in the whole plan. plan_read refuses those that ask for another
 * experiment, and the others deserve a warning. */
void idle_options_refuse(const command_line *line, const plan *whole);
void idle_options_warn(const command_line *line, const plan *whole);

/* The stream of the seed that a rank draws from in one repetition, measured or simulated. */
uint64_t plan_random_stream(const plan *self, int64_t rep, int rank);
