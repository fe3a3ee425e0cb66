#include "sim/csv_reader.h"

#include "measure/row.h"

#include <errno.h>
#include <iconv.h>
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

/* A spreadsheet's "Unicode text" is UTF-16. Only ASCII cells are interpreted, and every other
 * encoding has those as the same bytes. */
static bool convert_utf16(csv_reader *self, size_t *size) {
    size_t in_left = *size - *size % 2;
    size_t out_left = 2 * *size;
    char *converted = or_exit(calloc(1, out_left + 1));
    char *in = self->text;
    char *out = converted;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    bool ok = iconv(converter, &in, &in_left, &out, &out_left) != (size_t)-1;
    iconv_close(converter);
    free(self->text);
    self->text = converted;
    *size = (size_t)(out - converted);
    return ok;
}

/* Spaces, tabs and no-break spaces. */
static int is_padding(unsigned char byte) {
    return byte && strchr(" \t\xc2\xa0", byte);
}

bool csv_reader_open(csv_reader *self, const char *path, problem *why) {
    *self = (csv_reader){.text = or_exit(calloc(1, 1))};
    csv_init(&self->parser, CSV_STRICT | CSV_STRICT_FINI | CSV_APPEND_NULL);
    csv_set_space_func(&self->parser, is_padding);
    csv_set_blk_size(&self->parser, 1 << 20);
    FILE *file = fopen(path, "rb");
    if (!file)
        return problem_set(why, "%s", strerror(errno));
    size_t size;
    bool ok = read_whole(self, file, &size, why);
    fclose(file);
    if (!ok)
        return false;
    if (!strncmp(self->text, "\xfe\xff", 2) || !strncmp(self->text, "\xff\xfe", 2))
        ok = convert_utf16(self, &size);
    self->next = self->text + (strncmp(self->text, "\xef\xbb\xbf", 3) ? 0 : 3);
    return (ok && strlen(self->text) == size) || problem_set(why, "it is not text; save it as CSV");
}

static void forget_record(csv_reader *self) {
    while (self->count)
        free(self->cells[--self->count]);
    self->is_complete = false;
    self->line = 0;
}

void csv_reader_close(csv_reader *self) {
    forget_record(self);
    csv_free(&self->parser);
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
                csv_set_delim(&self->parser, (unsigned char)*candidate);
            }
        }
        at = end;
    }
}

/* libcsv trims only what has no quotes. */
static void take_cell(void *cell, size_t size, void *context) {
    csv_reader *self = context;
    const unsigned char *start = cell;
    for (; size && is_padding(*start); size--)
        start++;
    while (size && is_padding(start[size - 1]))
        size--;
    if (self->count < MAX_CSV_CELLS)
        self->cells[self->count++] = or_exit(strndup((const char *)start, size));
}

static void end_record(int terminator, void *context) {
    ((csv_reader *)context)->is_complete = true;
}

/* People type cells such as `"Floor" runs` and `2" cable`. Strict parsing stops at them; lenient
 * parsing would take the first for a quote that stays open, and swallow the rows below it. */
static void pass_stray_quote(csv_reader *self) {
    int options = csv_get_opts(&self->parser);
    csv_set_opts(&self->parser, CSV_APPEND_NULL);
    if (csv_parse(&self->parser, self->next++, 1, take_cell, end_record, self) != 1)
        or_exit(NULL);
    csv_set_opts(&self->parser, (unsigned char)options);
    self->parser.quoted = false;
}

static void parse_line(csv_reader *self) {
    char *end = self->next + strcspn(self->next, "\r\n");
    self->lines_passed++;
    if (!self->line && self->next + strspn(self->next, " ") < end)
        self->line = self->lines_passed;
    end += strncmp(end, "\r\n", 2) ? *end != '\0' : 2;
    while (self->next < end) {
        self->next += csv_parse(&self->parser, self->next, (size_t)(end - self->next), take_cell,
                                end_record, self);
        if (self->next < end)
            pass_stray_quote(self);
    }
}

bool csv_reader_next(csv_reader *self) {
    forget_record(self);
    while (*self->next && !self->is_complete)
        parse_line(self);
    if (self->is_complete || self->has_open_quote)
        return self->is_complete;
    self->has_open_quote = csv_fini(&self->parser, take_cell, end_record, self) != 0;
    return self->is_complete || self->has_open_quote;
}
