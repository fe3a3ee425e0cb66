/* The files of a profile, in the folder of the settings: three tables, and until the run ends well,
 * each rank's part of them. Readers see a file whole or not at all. */
#pragma once

#include "common/text.h"

/* The last file exists only as a part. */
typedef enum table {
    TABLE_PROFILE,
    TABLE_CALLS,
    TABLE_RANKS,
    TABLES,
    NOTE_OF_STALLS = TABLES
} table;

bool folder_has_profile(void);

/* For one rank: makes the folder and its path absolute. If a profile is there and may not be
 * replaced, it takes the first free name of FOLDER-2, FOLDER-3 and so on, and says so. */
bool folder_claim(void);

/* For every rank, since hosts need not share their files. */
void folder_prepare_parts(void);
void folder_remove_parts(int rank);

/* Gives a rank's part, a header line and rows, for the caller to free; or NULL. */
typedef char *part_source(table which, int rank);
char *folder_read_part(table which, int rank);

void folder_write_part(table which, part_source *source, int rank);

/* Writes a whole table. False if that failed, or a part is missing. `writer` is the calling rank.
 */
bool folder_join(table which, part_source *source, int ranks, int writer);
