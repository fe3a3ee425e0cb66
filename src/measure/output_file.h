/* A file that is never overwritten unasked, and never left with half a record. */
#pragma once

#include "common/text.h"

typedef enum if_exists { EXISTS_REFUSE, EXISTS_APPEND, EXISTS_REPLACE } if_exists;

typedef struct output_file {
    const char *path;
    int descriptor;
    bool is_regular, was_created;
    if_exists policy;
} output_file;

output_file output_file_stdout(void);

/* Changes no content, so the caller can still back out. `remedy` completes the refusal. */
bool output_file_open(output_file *self, const char *path, if_exists policy, const char *remedy,
                      problem *why);

/* Backs out: removes the file if opening created it. */
void output_file_abandon(output_file *self);

bool output_file_starts_with(const output_file *self, const char *header);

/* Writes the header, unless the file is appended to and has just that header already. */
bool output_file_begin(output_file *self, const char *header, problem *why);

/* All of it reaches the disk, or none. */
bool output_file_write(output_file *self, const char *text, problem *why);

void output_file_close(output_file *self);
