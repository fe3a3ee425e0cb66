/* The bound on how often a cohort hands the lock on among its own members. */
#pragma once

#include "check/parts.h"

/* Of one lock, where each entry is counted in the step that makes it. */
static inline bool passes_are_checked(const subject *tested) {
    return layout_has_cohorts(&tested->layout) && subject_keeps_all_promises(tested) &&
           !subject_is_set(tested) && !(tested->properties & PROPERTY_ANSWERING);
}

/* The rank's cohort has got the token, or is taking or releasing a global memory lock. */
void passes_begin_turn(const subject *tested, world *now, int rank);

void passes_count_entry(const subject *tested, world *now, const engine *host);
