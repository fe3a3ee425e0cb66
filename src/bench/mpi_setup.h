/* What chooses the MPI library's transport, and what it chose. */
#pragma once

#include "measure/row.h"

/* From the environment and the user's parameter files, sorted and separated by spaces. MPI_Init
 * changes the environment, so call it before. The caller frees the result. */
char *mpi_settings_collect(void);

/* Sets `mpi_library` and `transport`, after MPI_Init. */
void describe_mpi_library(row *out);
