#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* A spreadsheet would run it, so it is written behind an apostrophe. */
static inline bool csv_looks_like_formula(const char *text) {
    return *text && strchr("=+-@\t\r'", *text);
}

/* Writes `prefix`, which needs no quotes, and `text` as one cell. */
static inline void csv_write_cell(FILE *out, const char *prefix, const char *text) {
    /* Semicolons and tabs too: a spreadsheet may split at them. */
    const char *quote = strpbrk(text, "\",;\t\r\n") ? "\"" : "";
    fprintf(out, "%s%s", quote, prefix);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    fputs(quote, out);
}
