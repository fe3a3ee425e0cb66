#pragma once

#include "profile/tables.h"

#include <mpi.h>

/* Collective: rank 0 writes the whole tables from what the others send it, so hosts need not share
 * their files. It stops the saver. The parts are removed only if nothing went wrong. */
void gather_profile(const rank_facts *facts, MPI_Comm comm);
