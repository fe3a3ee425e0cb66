/* The files of a profile: three tables, and until the run ends well, each rank's part of them. */
#pragma once

#include "common/path.h"
#include "profile/settings.h"

#include <stdio.h>

/* The last file exists only as a part. */
typedef enum table {
    TABLE_PROFILE,
    TABLE_CALLS,
    TABLE_RANKS,
    TABLES,
    NOTE_OF_STALLS = TABLES
} table;

enum { WHOLE_TABLE = -1 }; /* in place of a rank */

bool folder_has_profile(const char *folder);

/* Changes nothing. */
bool folder_could_be_written(const char *folder, problem *why);

/* For one rank: makes the folder and its path absolute. If a profile is there and may not be
 * replaced, it takes the first free name of FOLDER-2, FOLDER-3 and so on, and sets *has_moved. */
bool folder_claim(profile_settings *settings, bool *has_moved, problem *why);

/* For every rank, since hosts need not share their files. */
bool folder_prepare_parts(const char *folder);
void folder_remove_parts(const char *folder, int rank);

/* A file that readers see whole or not at all. */
typedef struct draft {
    FILE *file;
    path_text path, final_path;
} draft;

/* `writer` tells apart those who may write the same file at once. Both set errno on failure. */
bool draft_open(draft *self, const char *folder, table which, int rank, int writer);
bool draft_commit(draft *self);
void draft_discard(draft *self);

/* NULL if it cannot be seen from here. */
FILE *folder_open_part(const char *folder, table which, int rank);

/* Appends the rows of the parts that can be seen from here. */
void folder_append_parts(const char *folder, table which, int ranks, FILE *out);
