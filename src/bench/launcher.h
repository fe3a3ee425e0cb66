/* What the environment tells about how this process was started. MPI_Init changes the environment,
 * so look before it. */
#pragma once

#include "common/text.h"

typedef struct launch {
    bool has_launcher;
    int promised_ranks; /* 0 if the launcher does not say */
    int promised_rank;
    bool by_srun;
    char *mpi_settings; /* the caller frees it */
} launch;

launch launch_inspect(void);

/* Catches a launcher that does not match the MPI library: it starts N separate jobs of one rank. */
bool launch_is_sound(const launch *self, int ranks, problem *why);

/* Whether standard output ends at a terminal. Open MPI gives a rank a pseudo-terminal even when
 * its own output goes to a file, so this looks at the launcher's. */
bool launch_reaches_terminal(const launch *self);
