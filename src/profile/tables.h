/* One rank's part of the three tables, as CSV. docs/formats.md describes the columns. */
#pragma once

#include "profile/folder.h"

/* Of the calling rank only. NULL once memory has run out. */
part_source table_text;
