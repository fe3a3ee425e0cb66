/* Reads CSV as spreadsheets save it: UTF-8 or UTF-16, any line ending, any common separator. */
#pragma once

#include "common/text.h"

enum { MAX_CSV_CELLS = 1024, MAX_CSV_MEGABYTES = 256 };

typedef struct csv_reader {
    char *text, *next;
    char separator;
    int lines_passed;

    /* The current record. Cells are trimmed, and stay valid until the reader is closed. */
    char *cells[MAX_CSV_CELLS];
    int count;
    int line;
    bool has_open_quote;
} csv_reader;

/* Close it whatever the result. */
bool csv_reader_open(csv_reader *self, const char *path, problem *why);
void csv_reader_close(csv_reader *self);

/* Takes the separator that is most frequent on any one line that mentions `heading`. */
void csv_reader_guess_separator(csv_reader *self, const char *heading);

/* False at the end of the file. */
bool csv_reader_next(csv_reader *self);
