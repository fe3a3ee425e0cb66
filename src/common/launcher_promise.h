/* What a launcher tells a process about the job, before MPI_Init. */
#pragma once

#include "common/text.h"

#include <stdlib.h>

typedef struct launcher_promise {
    int ranks; /* 0 if no launcher says */
    int rank;
    int rank_on_host;
} launcher_promise;

static inline int integer_variable(const char *name, int fallback) {
    const char *text = getenv(name);
    return text ? (int)strtol(text, NULL, 10) : fallback;
}

static inline launcher_promise launcher_promise_read(void) {
    /* Innermost first: under mpirun in a batch job, SLURM's variables describe the daemons. */
    static const char *const variables[][3] = {
        {"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"},
        {"PMI_SIZE", "PMI_RANK", "MPI_LOCALRANKID"},
        {"SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_LOCALID"}};
    launcher_promise self = {0};
    for (int i = 0; i < COUNT_OF(variables) && !self.ranks; i++) {
        self.ranks = integer_variable(variables[i][0], 0);
        self.rank = integer_variable(variables[i][1], 0);
        self.rank_on_host = integer_variable(variables[i][2], self.rank);
    }
    return self;
}
