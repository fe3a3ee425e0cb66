/* The timed phase of a repetition with --kill: `loop`, during which one rank dies and the others
 * recover. A launch has one such repetition, and ends with it. */
#pragma once

#include "bench/driver.h"

/* Collective. Gives the heir rank 0's row, and opens the driver's `records`. */
void crash_prepare(repetition *self);

/* From the start of the phase. It never returns on the victim, and completes the heir's row. */
void crash_run(repetition *self);
