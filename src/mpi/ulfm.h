/* MPI's fault-tolerance extension, User-Level Failure Mitigation. */
#pragma once

#include <mpi.h>

/* Why a process cannot outlive a peer, with the remedy; NULL if it can. */
static inline const char *ulfm_obstacle(void) {
    return "this MPI library cannot outlive a rank; build dmutex with Open MPI 5 or later, and "
           "launch with mpirun --with-ft ulfm";
}
