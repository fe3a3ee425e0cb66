#include "sim/floor_file.h"

#include "common/median.h"
#include "measure/row.h"
#include "measure/text_file.h"
#include "sim/csv_reader.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The figures come first. */
enum { WORKLOAD = FLOOR_FIGURES, NODES, RANKS, SOURCE, STATUS, OVERSUBSCRIBED, SETTINGS, FIELDS };
static const char *const field_names[FIELDS + 1] = {[FLOOR_ONE_WAY] = "handoff_p50_ns",
                                                    [FLOOR_SEND] = "floor_send_ns",
                                                    [FLOOR_RECEIVE] = "floor_receive_ns",
                                                    [FLOOR_POLL] = "floor_poll_ns",
                                                    [FLOOR_LINE] = "floor_line_ns",
                                                    [FLOOR_ATOMIC] = "floor_atomic_ns",
                                                    [FLOOR_OWN_ATOMIC] = "floor_own_atomic_ns",
                                                    [FLOOR_UNATTENDED] = "floor_atomics_unattended",
                                                    [WORKLOAD] = "workload",
                                                    [NODES] = "nodes",
                                                    [RANKS] = "ranks",
                                                    [SOURCE] = "source",
                                                    [STATUS] = "status",
                                                    [OVERSUBSCRIBED] = "oversubscribed",
                                                    [SETTINGS] = "mpi_settings"};

#define REMEDY "measure with: mpirun -n 2 dmutex-bench --workload floor --output FILE"

typedef struct samples {
    double *values[FLOOR_FIGURES];
    int counts[FLOOR_FIGURES];
    char *settings;
} samples;

typedef struct survey {
    csv_reader csv;
    int column_of[FIELDS];
    int columns;
    const char *passed_over; /* why the last floor row was of no use */
    samples found[PATH_KINDS];
    measured_floor *floors;
    problem *why;
} survey;

static const char *field(const survey *self, int which) {
    int at = self->column_of[which];
    return at >= 0 && at < self->csv.count ? self->csv.cells[at] : "";
}

static bool is_header(survey *self) {
    for (int i = 0; i < FIELDS; i++)
        self->column_of[i] = -1;
    for (int at = self->csv.count - 1; at >= 0; at--) {
        for (char *space; (space = strchr(self->csv.cells[at], ' '));)
            *space = '_';
        int which = name_index(field_names, self->csv.cells[at]);
        if (which >= 0)
            self->column_of[which] = at;
    }
    self->columns = self->csv.count;
    return self->column_of[WORKLOAD] >= 0;
}

/* Titles may stand above it. Only with the right separator is `workload` a cell of its own. */
static bool find_header(survey *self, const char *text) {
    bool is_found = false;
    for (const char *separator = ",;\t|"; *separator && !is_found; separator++) {
        csv_reader_close(&self->csv);
        self->csv = csv_reader_open(text, *separator);
        while (!is_found && csv_reader_next(&self->csv))
            is_found = is_header(self);
    }
    if (!is_found)
        return problem_set(self->why, "it has no column 'workload'; " REMEDY);
    int missing = self->column_of[FLOOR_ONE_WAY] < 0 ? FLOOR_ONE_WAY : NODES;
    if (self->column_of[missing] < 0)
        return problem_set(self->why, "it has no column '%s'; " REMEDY, field_names[missing]);
    return true;
}

/* The driver writes whole numbers, so 8.544 and 8,544 are thousands that a spreadsheet grouped,
 * or microseconds that someone converted. Neither is guessed. */
static bool read_number(survey *self, int which, double min, double max, double *value) {
    const char *cell = field(self, which);
    char text[64] = "";
    text_append(text, sizeof text, "%s", cell);
    char *mark = strpbrk(text, ".,");
    bool may_be_grouped = mark && strspn(mark + 1, "0123456789") == 3 && !mark[4];
    if (mark)
        *mark = '.';
    if (!may_be_grouped && parse_decimal("", text, min, max, value, self->why))
        return true;
    return problem_set(
        self->why,
        "line %d: %s '%.40s' is not a plain number from %.0f to %.0f; save it without "
        "units or thousands separators",
        self->csv.line, field_names[which], cell, min, max);
}

static const char *objection_to_row(const survey *self) {
    const char *crowded = field(self, OVERSUBSCRIBED);
    if (name_equal(field(self, SOURCE), "simulated"))
        return "are simulated";
    if (*field(self, STATUS) && !name_equal(field(self, STATUS), "ok"))
        return "have a status other than ok";
    if (strtod(crowded, NULL) > 0 || name_equal(crowded, "true"))
        return "are oversubscribed, and so show no speed";
    return *field(self, FLOOR_ONE_WAY) ? NULL : "have no handoff_p50_ns";
}

/* A spreadsheet may leave out empty cells at a row's end, but a figure may be cut in the middle. */
static bool is_cut_off(const survey *self) {
    int last = self->csv.count - 1;
    bool ends_in_figure = self->column_of[FLOOR_ONE_WAY] >= last;
    for (int figure = 0; figure < FLOOR_UNATTENDED; figure++)
        ends_in_figure |= self->column_of[figure] == last && !*self->csv.next &&
                          !strchr("\r\n", self->csv.next[-1]);
    return self->csv.count < self->columns && ends_in_figure;
}

static bool add_figures(survey *self, samples *found) {
    for (int figure = 0; figure < FLOOR_FIGURES; figure++) {
        const char *cell = field(self, figure);
        bool is_flag = figure == FLOOR_UNATTENDED;
        double value = name_equal(cell, "true");
        if (!*cell)
            continue;
        if (!(is_flag && (value || name_equal(cell, "false"))) &&
            !read_number(self, figure, figure == FLOOR_ONE_WAY, is_flag ? 1 : NS_PER_S, &value))
            return false;
        found->values[figure] = or_exit(
            reallocarray(found->values[figure], (size_t)found->counts[figure] + 1, sizeof value));
        found->values[figure][found->counts[figure]++] = value;
    }
    return true;
}

static bool add_row(survey *self) {
    if (is_cut_off(self))
        return problem_set(self->why, "line %d is cut off: it has %d of %d cells", self->csv.line,
                           self->csv.count, self->columns);
    for (int at = self->columns; at < self->csv.count; at++)
        if (*self->csv.cells[at])
            return problem_set(self->why, "line %d has %d cells, and the header %d", self->csv.line,
                               self->csv.count, self->columns);
    const char *objection = objection_to_row(self);
    if (objection) {
        self->passed_over = objection;
        return true;
    }
    double nodes = 1;
    double ranks = 1;
    if (!read_number(self, NODES, 1, 1e6, &nodes) ||
        (*field(self, RANKS) && !read_number(self, RANKS, 1, 1e6, &ranks)))
        return false;

    path_kind kind = nodes > 1 ? BETWEEN_NODES : WITHIN_NODE;
    samples *found = &self->found[kind];
    measured_floor *floor = &self->floors[kind];
    if (floor->rows && strcmp(found->settings, field(self, SETTINGS)) != 0)
        return problem_set(self->why,
                           "line %d: its floor rows mix the mpi_settings '%.200s' and '%.200s'; "
                           "keep those of one transport",
                           self->csv.line, found->settings, field(self, SETTINGS));
    if (!floor->rows)
        found->settings = or_exit(strdup(field(self, SETTINGS)));
    floor->rows++;
    int per_node = ((int)ranks + (int)nodes - 1) / (int)nodes;
    floor->ranks_per_node = per_node > floor->ranks_per_node ? per_node : floor->ranks_per_node;
    return add_figures(self, found);
}

static bool read_rows(survey *self) {
    while (csv_reader_next(&self->csv)) {
        if (self->csv.has_open_quote)
            return problem_set(self->why, "line %d opens a quote that never closes",
                               self->csv.line);
        if (name_equal(field(self, WORKLOAD), "floor") && !add_row(self))
            return false;
    }
    if (self->floors[WITHIN_NODE].rows || self->floors[BETWEEN_NODES].rows)
        return true;
    if (self->passed_over)
        return problem_set(self->why, "its floor rows %s; " REMEDY, self->passed_over);
    return problem_set(self->why, "it has no row of the workload floor; " REMEDY);
}

bool floor_file_read(const char *path, measured_floor floors[PATH_KINDS], problem *why) {
    problem cause;
    survey self = {.floors = floors, .why = &cause};
    memset(floors, 0, PATH_KINDS * sizeof *floors);
    char *text = text_file_read(path, 256, "keep only its floor rows", "save it as CSV", &cause);
    bool ok = text && find_header(&self, text) && read_rows(&self);
    for (int kind = 0; kind < PATH_KINDS; kind++) {
        for (int figure = 0; figure < FLOOR_FIGURES; figure++) {
            double *values = self.found[kind].values[figure];
            floors[kind].medians[figure] =
                values ? median(values, self.found[kind].counts[figure]) : NAN;
            free(values);
        }
        free(self.found[kind].settings);
    }
    csv_reader_close(&self.csv);
    free(text);
    return ok || problem_set(why, "--calibrate '%.200s': %.700s", path, cause.text);
}
