#pragma once

#include <stdio.h>

static inline void json_write_string(FILE *out, const char *text) {
    fputc('"', out);
    for (; *text; text++)
        fprintf(out, (unsigned char)*text < ' ' || *text == '"' || *text == '\\' ? "\\u%04x" : "%c",
                *text);
    fputc('"', out);
}
