#include "sim/csv_reader.h"

#include "measure/row.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool read_whole(csv_reader *self, FILE *file, size_t *size, problem *why) {
    enum { CHUNK = 1 << 20 };
    for (*size = 0; !feof(file);) {
        self->text = or_exit(realloc(self->text, *size + CHUNK + 1));
        *size += fread(self->text + *size, 1, CHUNK, file);
        self->text[*size] = '\0';
        if (ferror(file))
            return problem_set(why, "%s", strerror(errno));
        if (*size > (size_t)MAX_CSV_MEGABYTES * CHUNK)
            return problem_set(why, "it is larger than %d MB; keep only its floor rows",
                               MAX_CSV_MEGABYTES);
    }
    return true;
}

/* Only ASCII cells are interpreted, so any other character may become '?'. */
static size_t narrow_utf16(char *text, size_t size, bool is_big_endian) {
    size_t length = 0;
    for (size_t at = 2; at + 1 < size; at += 2)
        text[length++] = (char)(text[at + !is_big_endian] ? '?' : text[at + is_big_endian]);
    text[length] = '\0';
    return length;
}

bool csv_reader_open(csv_reader *self, const char *path, problem *why) {
    *self = (csv_reader){.separator = ',', .text = or_exit(calloc(1, 1))};
    FILE *file = fopen(path, "rb");
    if (!file)
        return problem_set(why, "%s", strerror(errno));
    size_t size;
    bool ok = read_whole(self, file, &size, why);
    fclose(file);
    if (!ok)
        return false;
    bool is_big_endian = !strncmp(self->text, "\xfe\xff", 2);
    if (is_big_endian || !strncmp(self->text, "\xff\xfe", 2))
        size = narrow_utf16(self->text, size, is_big_endian);
    self->next = self->text + (strncmp(self->text, "\xef\xbb\xbf", 3) ? 0 : 3);
    return strlen(self->text) == size || problem_set(why, "it is not text; save it as CSV");
}

void csv_reader_close(csv_reader *self) {
    free(self->text);
}

void csv_reader_guess_separator(csv_reader *self, const char *heading) {
    int most = 0;
    for (const char *at = self->next; (at = strcasestr(at, heading));) {
        while (at > self->next && !strchr("\r\n", at[-1]))
            at--;
        const char *end = at + strcspn(at, "\r\n");
        for (const char *candidate = ",;\t|"; *candidate; candidate++) {
            int count = 0;
            for (const char *c = at; c < end; c++)
                count += *c == *candidate;
            if (count > most) {
                most = count;
                self->separator = *candidate;
            }
        }
        at = end;
    }
}

/* Spaces, tabs and no-break spaces. */
static char *trim(char *start, char *end) {
    while (start < end && strchr(" \t\xc2\xa0", *start))
        start++;
    while (end > start && strchr(" \t\xc2\xa0", end[-1]))
        end--;
    *end = '\0';
    return start;
}

/* Unquotes in place. Returns the character that ended the cell. */
static char read_cell(csv_reader *self) {
    char *in = self->next + strspn(self->next, " ");
    char *start = in;
    char *out = in;
    bool quoted = *in == '"';
    for (in += quoted; *in && (quoted || (*in != self->separator && !strchr("\r\n", *in))); in++) {
        self->lines_passed += *in == '\n';
        if (quoted && *in == '"' && in[1] != '"') {
            quoted = false;
            continue;
        }
        in += quoted && *in == '"';
        *out++ = *in;
    }
    char ending = *in;
    self->has_open_quote = quoted;
    self->next = in + (ending != '\0') + (ending == '\r' && in[1] == '\n');
    if (self->count < MAX_CSV_CELLS)
        self->cells[self->count++] = trim(start, out);
    return ending;
}

bool csv_reader_next(csv_reader *self) {
    if (!*self->next)
        return false;
    self->count = 0;
    self->line = ++self->lines_passed;
    while (read_cell(self) == self->separator)
        continue;
    return true;
}
