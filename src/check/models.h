/* The model that a check_plan asks for. */
#pragma once

#include "check/plan.h"

/* Completes `plan`, and spells its algorithm's name properly. NULL if the input is bad. The result
 * is freed by its own `destroy`. */
model *model_create(check_plan *plan, problem *why);
