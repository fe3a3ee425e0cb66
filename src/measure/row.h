/* One row of the result CSV, as text. A cell that was never set stays empty. */
#pragma once

#include "measure/command_line.h"

enum { RESULT_SCHEMA = 1, MAX_EVENTS = 16, LONGEST_LIST_CELL = 4000 };

typedef enum column {
#define COLUMN(name) COL_##name,
#include "measure/columns.def"
#undef COLUMN
    FIXED_COLUMNS, /* then two for each PAPI event */
    MAX_COLUMNS = FIXED_COLUMNS + 2 * MAX_EVENTS,
    FIRST_RELEASE_COLUMNS = COL_time + 1,
} column;

/* Of the fixed columns. It ends with NULL. */
extern const char *const column_names[];

/* Starts zeroed. */
typedef struct row {
    char *cells[MAX_COLUMNS];
} row;

/* NULL empties the cell. */
void row_set(row *self, int at, const char *text);
void row_set_integer(row *self, int at, int64_t value);

/* Separated by spaces. A list that would make the cell unwieldy ends in "...". */
void row_set_integers(row *self, int at, const int64_t *values, int count);

/* Leaves the cell empty for NAN or an infinity. */
void row_set_number(row *self, int at, double value);

void row_add_note(row *self, const char *format, ...) PRINTF_LIKE(2);

/* Unless `holds`, sets the status `violation` and adds the note. */
void row_require(row *self, bool holds, const char *format, ...) PRINTF_LIKE(3);

/* Never NULL. */
const char *row_get(const row *self, int at);
bool row_is(const row *self, int at, const char *text);

/* NAN for an empty cell. */
double row_get_number(const row *self, int at);

/* Whether a part of the note begins with `tag`. */
bool row_has_note(const row *self, const char *tag);

/* Sets the cells that `other` has. */
void row_merge(row *self, const row *other);
void row_clear(row *self);

/* The columns' names, with those of `events`, which may be NULL. */
void row_set_header(row *self, const word_list *events);

/* The first so many fixed columns, and then those of the events. The caller frees the line. */
char *row_to_csv(const row *self, int fixed_columns, int events);
