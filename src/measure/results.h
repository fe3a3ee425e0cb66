/* Where a command's rows go: the CSV, and for a person at a terminal a table with the progress
 * below it. The trace goes with them. What cannot be written is said on standard error. */
#pragma once

#include "measure/row.h"

/* Refuses a bad --append, --force or --format, and touches no file. */
void results_check_options(const command_line *line);

/* Whether --format gives standard output the table. */
bool results_show_table(const command_line *line, bool at_terminal);

/* Opens --output and --trace. If either is refused, no new file is left behind. `events` may be
 * NULL. */
void results_open(const command_line *line, const word_list *events, bool at_terminal,
                  int64_t rows_expected);

/* Says, at a terminal, what runs now. */
void results_announce(const row *coming);

/* Adds the time, and then clears the row. One that is not ok is also named on standard error. */
void results_write(row *finished);
void results_write_trace(const char *text);

int64_t results_rows_written(void);

/* The worst that has happened. A row that is `unsupported` is not bad. */
typedef enum results_state { ALL_WELL, BAD_ROW, CANNOT_WRITE } results_state;
results_state results_so_far(void);

/* Returns the exit status. */
int results_close(void);
