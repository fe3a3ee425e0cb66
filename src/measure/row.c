#include "measure/row.h"

#include "measure/csv_cell.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *const column_names[FIXED_COLUMNS + 1] = {
#define COLUMN(name) #name,
#include "measure/columns.def"
#undef COLUMN
};

void row_set(row *self, int at, const char *text) {
    char *copy = text ? or_exit(strdup(text)) : NULL;
    free(self->cells[at]);
    self->cells[at] = copy;
}

void row_set_integer(row *self, int at, int64_t value) {
    row_set(self, at, short_text_of("%" PRId64, value).text);
}

void row_set_integers(row *self, int at, const int64_t *values, int count) {
    char text[LONGEST_LIST_CELL + 32] = "";
    int done = 0;
    for (; done < count && strlen(text) < LONGEST_LIST_CELL; done++)
        text_append(text, sizeof text, "%s%" PRId64, done ? " " : "", values[done]);
    text_append(text, sizeof text, "%s", done < count ? " ..." : "");
    row_set(self, at, text);
}

void row_set_number(row *self, int at, double value) {
    char text[400] = "";
    if (isfinite(value))
        snprintf(text, sizeof text, fabs(value) >= 1e6 ? "%.0f" : "%.7g", value);
    row_set(self, at, text);
}

void row_add_note(row *self, const char *format, ...) {
    char note[2048] = "";
    if (*row_get(self, COL_note))
        text_append(note, sizeof note, "%s; ", row_get(self, COL_note));
    size_t used = strlen(note);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note + used, sizeof note - used, format, arguments);
    va_end(arguments);
    row_set(self, COL_note, note);
}

void row_require(row *self, bool holds, const char *format, ...) {
    if (holds)
        return;
    problem note;
    va_list arguments;
    va_start(arguments, format);
    text_format(note.text, sizeof note.text, format, arguments);
    va_end(arguments);
    row_set(self, COL_status, "violation");
    row_add_note(self, "%s", note.text);
}

const char *row_get(const row *self, int at) {
    return self->cells[at] ? self->cells[at] : "";
}

bool row_is(const row *self, int at, const char *text) {
    return !strcmp(row_get(self, at), text);
}

double row_get_number(const row *self, int at) {
    return *row_get(self, at) ? strtod(row_get(self, at), NULL) : NAN;
}

bool row_has_note(const row *self, const char *tag) {
    const char *note = row_get(self, COL_note);
    const char *found = strstr(note, tag);
    return found && (found == note || (found - note >= 2 && !strncmp(found - 2, "; ", 2)));
}

void row_merge(row *self, const row *other) {
    for (int i = 0; i < MAX_COLUMNS; i++)
        if (other->cells[i])
            row_set(self, i, other->cells[i]);
}

void row_clear(row *self) {
    for (int i = 0; i < MAX_COLUMNS; i++)
        free(self->cells[i]);
    *self = (row){0};
}

void row_set_header(row *self, const word_list *events) {
    for (int at = 0; at < FIXED_COLUMNS; at++)
        row_set(self, at, column_names[at]);
    for (int i = 0; events && i < events->count; i++) {
        char name[MAX_LIST_BYTES + 16];
        snprintf(name, sizeof name, "progress:%s", events->items[i]);
        row_set(self, FIXED_COLUMNS + 2 * i, events->items[i]);
        row_set(self, FIXED_COLUMNS + 2 * i + 1, name);
    }
}

char *row_to_csv(const row *self, int fixed_columns, int events) {
    char *line = NULL;
    size_t size;
    FILE *out = or_exit(open_memstream(&line, &size));
    for (int i = 0; i < fixed_columns + 2 * events; i++) {
        int at = i < fixed_columns ? i : FIXED_COLUMNS + i - fixed_columns;
        const char *text = row_get(self, at);
        fputs(i ? "," : "", out);
        /* Only money_lost can be a negative number, and it is no user's text. */
        csv_write_cell(out, csv_looks_like_formula(text) && at != COL_money_lost ? "'" : "", text);
    }
    fputc('\n', out);
    fclose(out);
    return or_exit(line);
}
