/* One rank's part of the three tables, as CSV. docs/formats.md describes the columns. */
#pragma once

#include "profile/folder.h"

/* The header and this rank's rows, for the caller to free. */
char *table_text(table which);
