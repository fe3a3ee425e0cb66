/* The nodes and CPUs that the ranks run on, and binding to them. All of these are collective, and
 * say in the writer's row what they found. */
#pragma once

#include "measure/row.h"

/* Sets `world.where`. */
void machine_survey(row *out);

/* As --pin asks, for one repetition. The first sets `world.is_crowded`. */
void machine_bind_rank(bool has_dedicated_thread, row *out);
void machine_bind_progress_thread(row *out);
