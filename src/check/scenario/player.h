/* Plays a scenario. */
#pragma once

#include "check/scenario/scenario.h"

/* The caller frees the texts. */
typedef struct performance {
    bool has_failed; /* an expect, or a property */
    bool is_cut_short;
    problem obstacle; /* the statement that could not be played, if it is cut short */
    char *printed;
    char *run; /* NULL unless it was recorded */
} performance;

performance player_play(const scenario *script, bool is_recorded);
