/* Reads a machine file: lines of `name = value`, where each name is an option without its dashes,
 * and comments from `#` to the end of the line. */
#pragma once

#include "measure/command_line.h"

enum { MAX_MACHINE_SETTINGS = 32, MAX_MACHINE_VALUE = 64 };

typedef struct machine_setting {
    const char *option;
    char value[MAX_MACHINE_VALUE];
    int line;
} machine_setting;

typedef struct machine_file {
    machine_setting settings[MAX_MACHINE_SETTINGS];
    int count;
} machine_file;

/* `name` is that of an installed machine, or else a path. `options` are those that it may set. */
bool machine_file_read(const char *name, const command_option *options, machine_file *result,
                       problem *why);
