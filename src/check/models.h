/* The models that --algo can name: each registered protocol, `cohort` and `detector`. */
#pragma once

#include "algos/protocol.h"
#include "check/scenario.h"

/* Completes `plan`, and spells its algorithm's name properly. NULL if the input is bad. The result
 * is freed by its own `destroy`. */
model *model_create(scenario *plan, problem *why);

/* By index from 0, then NULL. `is_lock` says whether `all` includes it. */
const char *model_name_at(int index, bool *is_lock);

model *protocol_model_create(const protocol *algorithm, const scenario *plan, problem *why);
model *cohort_model_create(const scenario *plan, problem *why);
model *detector_model_create(const scenario *plan, problem *why);
