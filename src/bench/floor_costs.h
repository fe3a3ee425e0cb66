/* What `floor` measures beside its message: the costs that calibrate the simulator. The first and
 * the last rank take part, and the others wait. */
#pragma once

#include "bench/machine.h"
#include "bench/mpi_host.h"

/* Collective. Sets the floor_* cells of rank 0's row, and leaves empty what cannot be measured. */
void measure_floor_costs(const mpi_host *host, const machine *where, row *out);
