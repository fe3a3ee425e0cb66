/* Reads the algorithm's name and the info keys of one rank. */
#pragma once

#include "engine/compose/catalog.h"
#include "lock/base/error.h"

typedef struct set_options {
    lock_choice choice;
    progress_mode progress;
    int progress_cpu; /* -1: leave the thread where it is */
    uint64_t first_sequence;
    bool detects_deadlock, survives, is_recursive, is_numbered;
    uint64_t fingerprint;  /* equal on two ranks if they chose the same, however they spelled it */
    uint64_t plugin_build; /* likewise if they run the same build of a plug-in, or none */
} set_options;

int options_read(const char *algorithm, MPI_Info info, int ranks, set_options *options);
