/* The cells of a row that say what ran. */
#pragma once

#include "measure/plan.h"
#include "measure/row.h"

/* Everything that is known before a run, the build included. */
void describe_configuration(row *out, const plan *whole, const configuration *config);

/* How many ranks each node got, with a note if `asked` (unless 0) would place them otherwise. */
void describe_ranks_per_node(row *out, const placement *where, int asked);

/* What the lock was made of when it ran. `parts` and `reason` are empty unless it chose them. */
void describe_choice(row *out, const configuration *config, const char *parts, const char *reason,
                     bool has_grace, bool has_thread);
