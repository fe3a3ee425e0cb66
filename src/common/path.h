/* Paths as values, so that one can be made where it is used. */
#pragma once

#include "common/text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct path_text {
    char text[PATH_MAX];
} path_text;

/* Cuts off what does not fit. */
PRINTF_LIKE(1) static inline path_text path_format(const char *format, ...) {
    path_text out;
    va_list arguments;
    va_start(arguments, format);
    text_format(out.text, sizeof out.text, format, arguments);
    va_end(arguments);
    return out;
}

/* A file that comes with the running command. Both paths begin at the command's folder. */
static inline path_text path_beside_command(const char *installed, const char *in_build_tree) {
    char folder[PATH_MAX] = ".";
    if (realpath("/proc/self/exe", folder))
        *strrchr(folder, '/') = '\0';
    path_text usual = path_format("%s/%s", folder, installed);
    path_text built = path_format("%s/%s", folder, in_build_tree);
    return access(usual.text, R_OK) != 0 && access(built.text, R_OK) == 0 ? built : usual;
}
