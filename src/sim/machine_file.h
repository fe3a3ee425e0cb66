/* Reads a machine file: lines of `name = value`, where each name is an option without its dashes,
 * and comments from `#` to the end of the line. */
#pragma once

#include "measure/command_line.h"
#include "sim/model.h"

/* `name` is that of an installed machine, or else a path. `options` are those that it may set. */
void machine_file_read(const char *name, const command_option *options, model *machine);
