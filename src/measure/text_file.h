/* Reads the whole of a file that a user may have saved with an editor or a spreadsheet. */
#pragma once

#include "common/text.h"

/* Without a byte order mark, for the caller to free. NULL, with the reason, if it cannot be read,
 * is too large, or is no text; the last two reasons end in the advice given. */
char *text_file_read(const char *path, int most_megabytes, const char *if_too_large,
                     const char *if_no_text, problem *why);

/* Ends the first line of `*rest`, however it ends, and returns it. `*rest` is NULL after the last.
 */
char *text_take_line(char **rest);

/* Spaces, tabs and no-break spaces. */
int is_padding(unsigned char byte);
