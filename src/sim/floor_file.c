#include "sim/floor_file.h"

#include "measure/text_file.h"

#include <csv.h>
#include <stdlib.h>
#include <string.h>

#define REMEDY "measure with: mpirun -n 2 dmutex-bench --workload floor --output FILE"
#define AT_LINE "--calibrate '%.200s': line %d"

enum { MOST_MEGABYTES = 256, MOST_CELLS = 1024, UNKNOWN_COLUMN = -1 };

static const column figures[] = {
    COL_handoff_p50_ns, COL_floor_send_ns,   COL_floor_receive_ns,    COL_floor_poll_ns,
    COL_floor_line_ns,  COL_floor_atomic_ns, COL_floor_own_atomic_ns, COL_floor_atomics_unattended};

static measured_floor floors[PATH_KINDS];

typedef struct survey {
    const char *path;
    int column_at[MOST_CELLS]; /* for each cell of the header */
    int header_cells;          /* 0 until the header is found */

    row record;
    int cells, first_line, last_line; /* of the record */

    const char *passed_over; /* why the last floor row was of no use */
} survey;

/* The driver writes whole numbers, so 8.544 is thousands that a spreadsheet grouped, or
 * microseconds that someone converted. Neither is guessed. */
static double number_in(const survey *self, column at, double min, double max) {
    const char *cell = row_get(&self->record, at);
    short_text plain = short_text_of("%s", cell);
    char *point = strpbrk(plain.text, ".,");
    if (point)
        *point = '.';
    bool may_be_grouped = point && strspn(point + 1, "0123456789") == 3 && !point[4];
    double value;
    if (may_be_grouped || strlen(cell) >= sizeof plain.text ||
        !parse_decimal("", plain.text, min, max, &value, &(problem){""}))
        refuse(AT_LINE ": %s '%.40s' is not a plain number from %.0f to %.0f; save it without "
                       "units or thousands separators",
               self->path, self->first_line, column_names[at], cell, min, max);
    return value;
}

static bool has(const survey *self, column at) {
    return *row_get(&self->record, at);
}

/* A cell with more around the word, such as a no-break space, must not pass for another word. */
static bool says(const survey *self, column at, const char *word) {
    const char *cell = row_get(&self->record, at);
    if (strcasestr(cell, word) && !name_equal(cell, word))
        refuse(AT_LINE ": %s '%.40s' has other characters beside '%s'; remove them", self->path,
               self->first_line, column_names[at], cell, word);
    return name_equal(cell, word);
}

static const char *objection_to_row(const survey *self) {
    if (says(self, COL_source, "simulated"))
        return "are simulated";
    if (has(self, COL_status) && !says(self, COL_status, "ok"))
        return "have a status other than ok";
    if (has(self, COL_oversubscribed) && number_in(self, COL_oversubscribed, 0, 1) > 0)
        return "are oversubscribed, and so show no speed";
    return has(self, COL_handoff_p50_ns) ? NULL : "have no handoff_p50_ns";
}

static void add_row(survey *self) {
    int nodes = (int)number_in(self, COL_nodes, 1, 1e6);
    int ranks = has(self, COL_ranks) ? (int)number_in(self, COL_ranks, 1, 1e6) : 1;
    measured_floor *floor = &floors[nodes > 1 ? BETWEEN_NODES : WITHIN_NODE];
    int per_node = (ranks + nodes - 1) / nodes;
    floor->ranks_per_node = per_node > floor->ranks_per_node ? per_node : floor->ranks_per_node;

    const char *mpi_settings = row_get(&self->record, COL_mpi_settings);
    if (!floor->rows++)
        floor->mpi_settings = or_exit(strdup(mpi_settings));
    if (strcmp(floor->mpi_settings, mpi_settings) != 0)
        refuse(AT_LINE ": its floor rows mix the mpi_settings '%.200s' and '%.200s'; keep those of "
                       "one transport",
               self->path, self->first_line, floor->mpi_settings, mpi_settings);
    for (int i = 0; i < COUNT_OF(figures); i++) {
        column at = figures[i];
        if (!has(self, at))
            continue;
        floor->values[at] =
            or_exit(reallocarray(floor->values[at], (size_t)floor->counts[at] + 1, sizeof(double)));
        floor->values[at][floor->counts[at]++] = number_in(
            self, at, at == COL_handoff_p50_ns, at == COL_floor_atomics_unattended ? 1 : NS_PER_S);
    }
}

/* Until the header is found, each cell says which column it would be. */
static void take_cell(void *text, size_t size, void *context) {
    survey *self = context;
    int cell = self->cells++;
    if (cell >= (self->header_cells ? self->header_cells : MOST_CELLS))
        return;
    if (!self->header_cells) {
        int at = name_index(column_names, trimmed(text));
        self->column_at[cell] = at == UNKNOWN_COLUMN || has(self, at) ? UNKNOWN_COLUMN : at;
    }
    if (self->column_at[cell] != UNKNOWN_COLUMN)
        row_set(&self->record, self->column_at[cell], trimmed(text));
}

static void end_record(int terminator, void *context) {
    survey *self = context;
    if (!self->header_cells && has(self, COL_workload)) {
        column needed = has(self, COL_handoff_p50_ns) ? COL_nodes : COL_handoff_p50_ns;
        if (!has(self, needed))
            refuse("--calibrate '%.200s': it has no column '%s'; " REMEDY, self->path,
                   column_names[needed]);
        self->header_cells = self->cells < MOST_CELLS ? self->cells : MOST_CELLS;
    } else if (says(self, COL_workload, "floor")) {
        if (self->cells != self->header_cells)
            refuse(AT_LINE " has %d cells, and the header %d%s", self->path, self->first_line,
                   self->cells, self->header_cells,
                   self->cells < self->header_cells ? "; is it cut off?" : "");
        self->passed_over = objection_to_row(self);
        if (!self->passed_over)
            add_row(self);
    }
    row_clear(&self->record);
    self->cells = 0;
    self->first_line = self->last_line + 1;
}

static void read_records(survey *self, char *text) {
    struct csv_parser parser;
    csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI | CSV_APPEND_NULL | CSV_REPALL_NL);
    csv_set_blk_size(&parser, 1 << 20);
    for (self->first_line = self->last_line = 1; text; self->last_line++) {
        const char *line = text_take_line(&text);
        /* Titles may stand above the header, whose first separator is the file's. */
        if (!self->header_cells && !strcasestr(line, "workload"))
            line = "";
        if (!self->header_cells)
            csv_set_delim(&parser, *line ? line[strcspn(line, ",;\t|")] : ',');
        if (csv_parse(&parser, line, strlen(line), take_cell, end_record, self) != strlen(line))
            refuse(AT_LINE " has a quote inside a cell; save it as CSV", self->path,
                   self->last_line);
        csv_parse(&parser, "\n", 1, take_cell, end_record, self);
    }
    if (csv_fini(&parser, take_cell, end_record, self))
        refuse(AT_LINE " opens a quote that never closes", self->path, self->first_line);
    csv_free(&parser);
}

const measured_floor *floor_file_read(const char *path) {
    survey self = {.path = path};
    char *text = text_file_read((setting){"--calibrate", path}, MOST_MEGABYTES);
    read_records(&self, text);
    free(text);
    if (!self.header_cells)
        refuse("--calibrate '%.200s': it has no column 'workload'; " REMEDY, path);
    if (!floors[WITHIN_NODE].rows && !floors[BETWEEN_NODES].rows)
        refuse("--calibrate '%.200s': its floor rows %s; " REMEDY, path,
               self.passed_over ? self.passed_over : "are missing");
    return floors;
}
