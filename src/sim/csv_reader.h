/* Gives the records of a CSV file one at a time, through libcsv. */
#pragma once

#include "common/text.h"

#include <csv.h>

enum { MAX_CSV_CELLS = 1024, MAX_CSV_MEGABYTES = 256 };

typedef struct csv_reader {
    struct csv_parser parser;
    char *text, *next;
    int lines_passed;

    /* The current record. Cells are trimmed, and valid until the next record is read. */
    char *cells[MAX_CSV_CELLS];
    int count;
    int line;
    bool is_complete, has_open_quote;
} csv_reader;

/* Close it whatever the result. */
bool csv_reader_open(csv_reader *self, const char *path, problem *why);
void csv_reader_close(csv_reader *self);

/* Takes the separator that is most frequent on any one line that mentions `heading`. */
void csv_reader_guess_separator(csv_reader *self, const char *heading);

/* False at the end of the file. Empty lines are skipped. */
bool csv_reader_next(csv_reader *self);
