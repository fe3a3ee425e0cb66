/* What chooses the MPI library's transport, and what it chose. */
#pragma once

#include "measure/row.h"

/* Sets `mpi_settings`, from the environment and the user's parameter files. MPI_Init changes the
 * environment, so call it before. */
void describe_mpi_settings(row *out);

/* Sets `mpi_library` and `transport`, after MPI_Init. */
void describe_mpi_library(row *out);
