/* The options that describe the simulated machine. */
#pragma once

#include "measure/command_line.h"
#include "sim/model.h"

/* Those that name a file, and those that a machine file can set too. */
extern const command_option model_file_options[], model_cost_options[];

/* The defaults, then --machine, then --calibrate, then the other options. */
model model_read(const command_line *line);

/* For the column mpi_settings. It does not depend on the number of ranks. */
void model_describe(const model *self, char *text, size_t size);
