/* Turns a finished phase into the cells of a row. */
#pragma once

#include "measure/row.h"

/* `finished_at` is when the last rank ended its workload. */
void verdict_of_run(int64_t finished_at, row *out);
