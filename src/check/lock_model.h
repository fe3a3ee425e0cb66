/* The model of every lock: users, over the engines that the library runs. */
#pragma once

#include "check/scenario.h"

/* Completes `plan`, and spells its algorithm's name properly. NULL if the input is bad. The result
 * is freed by its own `destroy`. */
model *model_create(scenario *plan, problem *why);
