/* Reads the whole of a text file that an option names. */
#pragma once

#include "measure/command_line.h"

/* Without a byte order mark, for the caller to free. Refuses a file that cannot be read, is too
 * large, or is no text. */
char *text_file_read(setting file, int most_megabytes);

/* Ends the first line of `*rest` and returns it. `*rest` is NULL after the last. */
char *text_take_line(char **rest);
