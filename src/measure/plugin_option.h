/* --plugin, as every command takes it. */
#pragma once

#include "measure/command_line.h"
#include "plugin/loader.h"

#define PLUGIN_OPTION                                                                              \
    {                                                                                              \
        "--plugin", "FILE",                                                                        \
            "add your own algorithm, from a .c file or a built .so; may be repeated", true         \
    }

/* Compiles the file if it is a source, and loads it. The compiler's messages go to standard error,
 * unless `is_quiet`. */
const plugin *plugin_option_open(const char *file, bool is_quiet);

/* The same for each --plugin of the line. */
void plugin_option_load(const command_line *line, bool is_quiet);

/* Writes the library of the line's one --plugin to the file of its --save-plugin, and prints the
 * algorithm's name and the hash. It replaces an earlier library, and no other kind of file. */
void plugin_option_save(const command_line *line);
