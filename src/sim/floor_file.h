/* Finds the machine's basic costs in the measured `floor` rows of a result CSV. */
#pragma once

#include "sim/model.h"

typedef enum floor_figure {
    FLOOR_ONE_WAY,
    FLOOR_SEND,
    FLOOR_RECEIVE,
    FLOOR_POLL,
    FLOOR_LINE,
    FLOOR_ATOMIC,
    FLOOR_OWN_ATOMIC,
    FLOOR_UNATTENDED, /* 0 or 1; the others are nanoseconds */
    FLOOR_FIGURES
} floor_figure;

typedef struct measured_floor {
    int rows;                      /* 0: this kind of path was not measured */
    double medians[FLOOR_FIGURES]; /* NAN where no row has the figure */
    int ranks_per_node;
} measured_floor;

/* Fails unless there are rows of at least one kind. */
bool floor_file_read(const char *path, measured_floor floors[PATH_KINDS], problem *why);
