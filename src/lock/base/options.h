/* Reads the algorithm's name and the info keys of one rank. */
#pragma once

#include "engine/compose/catalog.h"
#include "lock/base/error.h"

typedef struct set_options {
    lock_choice choice;
    progress_mode progress;
    int progress_cpu; /* -1: leave the thread where it is */
    uint64_t first_sequence;
    bool detects_deadlock;
    bool survives;
    bool is_recursive;
} set_options;

int options_read(const char *algorithm, MPI_Info info, int ranks, set_options *options);

/* Equal on two ranks if they chose the same, however they spelled it. */
int64_t options_fingerprint(const set_options *options, int count);

/* Equal on two ranks if they run the same build of a plug-in, or none. */
int64_t options_plugin_build(const set_options *options);
