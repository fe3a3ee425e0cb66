/* The command line of dmutex-check. */
#pragma once

#include "check/plan.h"
#include "check/search.h"
#include "measure/axes.h"

typedef struct options {
    buffer plans; /* every combination of the lists, each valid and each once */
    const char *replay, *scenario;
    const char *saved_scenario;
    const char *output;
    int64_t seed;
    search_limits limits;
    bool is_thorough;  /* each plan stands for the usual bounds, and the costs */
    bool is_answered;  /* --help, --version or --list has been printed */
    axes lists, names; /* that the plans point into */
} options;

/* The result points into `argv`. Free it even if this fails. */
bool options_parse(options *self, int argc, char **argv, problem *why);
void options_free(options *self);
