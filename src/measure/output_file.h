/* A file that is never overwritten unasked, and never left with half a record. It stays open until
 * the command ends. */
#pragma once

#include "common/text.h"

typedef struct output_file {
    const char *path;
    int descriptor;
    bool is_regular;
    bool is_new; /* opening created it, and nothing has been written */
    bool had_content;
} output_file;

/* Changes no content, so the caller can still back out. Unless `remedy` is NULL, a file with
 * content is refused with that advice. */
bool output_file_open(output_file *self, const char *path, const char *remedy, problem *why);

/* Backs out: removes the file if it is new. */
void output_file_abandon(const output_file *self);

bool output_file_starts_with(const output_file *self, const char *text);
bool output_file_ends_line(const output_file *self);

/* All of the text reaches the disk, or none. The first replaces what the file had. */
bool output_file_begin(output_file *self, const char *text, problem *why);
bool output_file_write(output_file *self, const char *text, problem *why);
