/* Turns a finished simulation into the cells of a row. */
#pragma once

#include "measure/row.h"
#include "sim/world.h"

void verdict_of_run(world *all, row *out);
