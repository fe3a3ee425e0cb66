/* What the launcher tells a process before MPI_Init. */
#pragma once

#include "common/text.h"

/* The number of ranks, or a guess that no lock's parameter is likely to exceed. */
int launch_ranks(void);

/* Prints a problem that every rank is likely to have, so that the user reads it once. The caller
 * is about to exit. */
void launch_complain(int descriptor, const char *text);
