/* Finds the machine's basic costs in the measured `floor` rows of a result CSV. */
#pragma once

#include "measure/row.h"
#include "sim/model.h"

typedef struct measured_floor {
    int rows; /* 0: this kind of path was not measured */
    int ranks_per_node;
    const char *mpi_settings;
    double *values[FIXED_COLUMNS]; /* of handoff_p50_ns and floor_* */
    int counts[FIXED_COLUMNS];
} measured_floor;

/* Once in a command. Returns a floor for each kind of path, and refuses a file that has neither. */
const measured_floor *floor_file_read(const char *path);
