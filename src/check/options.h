/* The command line of dmutex-check. */
#pragma once

#include "check/scenario.h"
#include "check/search.h"

typedef struct options {
    buffer scenarios; /* every combination of the lists, each valid and each once */
    const char *replay;
    const char *output;
    int64_t seed;
    search_limits limits;
    bool is_answered; /* --help, --version or --list has been printed */
} options;

/* The result points into `argv`, which this alters. Free `scenarios` even if it fails. */
bool options_parse(options *self, int argc, char **argv, problem *why);
