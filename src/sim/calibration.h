/* Finds the one-way time of a message in the measured `floor` rows of a result CSV. */
#pragma once

#include "sim/model.h"

typedef struct measured_floor {
    int rows;          /* 0: this kind of path was not measured */
    double one_way_ns; /* the rows' median */
    int ranks_per_node;
} measured_floor;

/* Fails unless there are rows of at least one kind. */
bool calibration_read(const char *path, measured_floor floors[PATH_KINDS], problem *why);
