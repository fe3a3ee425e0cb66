/* Paths as values, so that one can be made where it is used. */
#pragma once

#include "common/text.h"

#include <limits.h>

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
