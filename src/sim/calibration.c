#include "sim/calibration.h"

#include "common/median.h"
#include "measure/row.h"
#include "sim/csv_reader.h"

#include <stdlib.h>
#include <string.h>

/* The first three must be there. */
enum { WORKLOAD, ONE_WAY, NODES, RANKS, SOURCE, STATUS, OVERSUBSCRIBED, SETTINGS, FIELDS };
static const char *const field_names[] = {"workload",       "handoff_p50_ns", "nodes",
                                          "ranks",          "source",         "status",
                                          "oversubscribed", "mpi_settings",   NULL};

#define REMEDY "measure with: mpirun -n 2 dmutex-bench --workload floor --output FILE"

typedef struct samples {
    double *ns;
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

/* Titles may stand above it. */
static bool find_header(survey *self) {
    csv_reader_guess_separator(&self->csv, field_names[WORKLOAD]);
    do {
        if (!csv_reader_next(&self->csv))
            return problem_set(self->why, "it has no column 'workload'; " REMEDY);
    } while (!is_header(self));
    for (int i = 0; i <= NODES; i++)
        if (self->column_of[i] < 0)
            return problem_set(self->why, "it has no column '%s'; " REMEDY, field_names[i]);
    return true;
}

/* The driver writes whole numbers, so 8.544 and 8,544 are thousands that a spreadsheet grouped,
 * or microseconds that someone converted. Neither is guessed. */
static bool read_number(survey *self, int which, double max, double *value) {
    const char *cell = field(self, which);
    char text[64] = "";
    text_append(text, sizeof text, "%s", cell);
    char *mark = strpbrk(text, ".,");
    bool may_be_grouped = mark && strspn(mark + 1, "0123456789") == 3 && !mark[4];
    if (mark)
        *mark = '.';
    if (!may_be_grouped && parse_decimal("", text, 1, max, value, self->why))
        return true;
    return problem_set(self->why,
                       "line %d: %s '%.40s' is not a plain number from 1 to %.0f; save it without "
                       "units or thousands separators",
                       self->csv.line, field_names[which], cell, max);
}

static const char *objection_to_row(const survey *self) {
    const char *crowded = field(self, OVERSUBSCRIBED);
    if (name_equal(field(self, SOURCE), "simulated"))
        return "are simulated";
    if (*field(self, STATUS) && !name_equal(field(self, STATUS), "ok"))
        return "have a status other than ok";
    if (strtod(crowded, NULL) > 0 || name_equal(crowded, "true"))
        return "are oversubscribed, and so show no speed";
    return *field(self, ONE_WAY) ? NULL : "have no handoff_p50_ns";
}

static bool add_row(survey *self) {
    if (self->csv.count < self->columns && self->column_of[ONE_WAY] >= self->csv.count - 1)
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
    double ns = 0;
    double nodes = 1;
    double ranks = 1;
    if (!read_number(self, ONE_WAY, NS_PER_S, &ns) || !read_number(self, NODES, 1e6, &nodes) ||
        (*field(self, RANKS) && !read_number(self, RANKS, 1e6, &ranks)))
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
    found->ns = or_exit(reallocarray(found->ns, (size_t)floor->rows + 1, sizeof *found->ns));
    found->ns[floor->rows++] = ns;
    int per_node = ((int)ranks + (int)nodes - 1) / (int)nodes;
    floor->ranks_per_node = per_node > floor->ranks_per_node ? per_node : floor->ranks_per_node;
    return true;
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

bool calibration_read(const char *path, measured_floor floors[PATH_KINDS], problem *why) {
    problem cause;
    survey self = {.floors = floors, .why = &cause};
    memset(floors, 0, PATH_KINDS * sizeof *floors);
    bool ok = csv_reader_open(&self.csv, path, &cause) && find_header(&self) && read_rows(&self);
    for (int kind = 0; kind < PATH_KINDS; kind++) {
        if (self.found[kind].ns)
            floors[kind].one_way_ns = median(self.found[kind].ns, floors[kind].rows);
        free(self.found[kind].ns);
        free(self.found[kind].settings);
    }
    csv_reader_close(&self.csv);
    return ok || problem_set(why, "--calibrate '%.200s': %.700s", path, cause.text);
}
