/* The model that a scenario asks for. */
#pragma once

#include "check/scenario.h"

/* Completes `plan`, and spells its algorithm's name properly. NULL if the input is bad. The result
 * is freed by its own `destroy`. */
model *model_create(scenario *plan, problem *why);
