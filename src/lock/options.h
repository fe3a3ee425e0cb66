/* Reads the algorithm's name and the info keys of one rank. */
#pragma once

#include "lock/set.h"

int options_read(const char *algorithm, MPI_Info info, int ranks, set_options *options);

/* Equal on two ranks if they chose the same, however they spelled it. */
int64_t options_fingerprint(const set_options *options, int count);
