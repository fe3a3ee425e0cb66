/* Where rows go: the CSV, and for a person at a terminal a table with the progress below it. */
#pragma once

#include "measure/output_file.h"
#include "measure/row.h"

typedef struct results {
    output_file csv;
    bool writes_csv, shows_table, shows_progress;
    bool saw_oversubscribed, saw_simulated;
    unsigned caveats_seen; /* in the table; a bit for each */
    csv_layout layout;
    int64_t rows_written, rows_expected;
} results;

/* Refuses a bad --append, --force or --format, and touches no file. */
void results_check_options(const command_line *line);

/* Whether --format gives standard output the table. */
bool results_show_table(const command_line *line, bool at_terminal);

/* Opens --output, and --trace as `trace`. If either is refused, no new file is left behind.
 * `events` may be NULL. */
results results_open(const command_line *line, const word_list *events, bool at_terminal,
                     output_file *trace);

/* Says, at a terminal, what runs now. */
void results_announce(results *self, const row *coming);

/* Adds the time. A row that is not ok is also named on standard error. */
bool results_write(results *self, row *finished, problem *why);

void results_close(results *self);
