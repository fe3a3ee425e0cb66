/* Fortran bindings call the C functions, some as MPI_ and some as PMPI_. So each wrapper has both
 * names, and goes on to the MPI library's PMPI_: every language is seen, and seen once. */
#pragma once

#include "profile/interpose.h"

#include <mpi.h>

#define ALSO_AS_PMPI(name) extern __typeof__(name) P##name __attribute__((alias(#name)))
