#include "sim/csv_reader.h"

#include "measure/row.h"
#include "measure/text_file.h"

#include <stdlib.h>
#include <string.h>

csv_reader csv_reader_open(const char *text, char separator) {
    csv_reader self = {.next = text};
    csv_init(&self.parser, CSV_STRICT | CSV_STRICT_FINI | CSV_APPEND_NULL);
    csv_set_delim(&self.parser, (unsigned char)separator);
    csv_set_space_func(&self.parser, is_padding);
    csv_set_blk_size(&self.parser, 1 << 20);
    return self;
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
    const char *end = self->next + strcspn(self->next, "\r\n");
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
