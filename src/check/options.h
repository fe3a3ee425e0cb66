/* The command line of dmutex-check. */
#pragma once

#include "check/plan.h"
#include "check/search.h"

typedef struct options {
    buffer plans; /* every combination of the lists, each valid and each once */
    const char *replay, *scenario;
    const char *saved_scenario;
    const char *output;
    int64_t seed;
    search_limits limits;
    bool is_thorough; /* each plan stands for the usual bounds, and the costs */
} options;

/* After a question such as --help, which it answers, there is no file and no plan. The caller frees
 * the plans. */
options options_read(int argc, char **argv);
