/* Finds the machine's basic costs in the measured `floor` rows of a result CSV. */
#pragma once

#include "measure/row.h"
#include "sim/model.h"

typedef struct measured_floor {
    int rows; /* 0: this kind of path was not measured */
    int ranks_per_node;
    double medians[FIXED_COLUMNS]; /* of handoff_p50_ns and floor_*; NAN where no row has one */
} measured_floor;

/* Refuses a file that has rows of neither kind. */
void floor_file_read(const char *path, measured_floor floors[PATH_KINDS]);
