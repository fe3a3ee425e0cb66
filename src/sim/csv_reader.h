/* Gives the records of a CSV file one at a time, through libcsv. */
#pragma once

#include <csv.h>
#include <stdbool.h>

enum { MAX_CSV_CELLS = 1024 };

typedef struct csv_reader {
    struct csv_parser parser;
    const char *next;
    int lines_passed;

    /* The current record. Cells are trimmed, and valid until the next record is read. */
    char *cells[MAX_CSV_CELLS];
    int count;
    int line;
    bool is_complete, has_open_quote;
} csv_reader;

/* `text` stays the caller's. */
csv_reader csv_reader_open(const char *text, char separator);
void csv_reader_close(csv_reader *self);

/* False at the end of the file. Empty lines are skipped. */
bool csv_reader_next(csv_reader *self);
