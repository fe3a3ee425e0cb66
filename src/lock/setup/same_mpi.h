#pragma once

#include <mpi.h>

/* An error unless the program, its launcher and this library all belong to one MPI library.
 * It comes before any other use of `comm`, which may be another library's handle. */
int require_same_mpi(MPI_Comm comm);
