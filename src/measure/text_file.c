#include "measure/text_file.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *text_file_read(setting file, int most_megabytes) {
    size_t most = (size_t)most_megabytes << 20;
    char *text = or_exit(calloc(1, most + 2)); /* its pages cost nothing until they are filled */
    FILE *in = fopen(file.value, "rb");
    size_t size = in ? fread(text, 1, most + 1, in) : 0;
    if (!in || ferror(in))
        refuse("%s: cannot read '%.500s': %s", file.key, file.value, strerror(errno));
    fclose(in);
    if (size > most)
        refuse("%s: '%.500s' is larger than %d MB", file.key, file.value, most_megabytes);
    if (strlen(text) != size)
        refuse("%s: '%.500s' is not text in UTF-8: it has a zero byte", file.key, file.value);
    return strncmp(text, "\xef\xbb\xbf", 3) ? text : memmove(text, text + 3, size - 2);
}

char *text_take_line(char **rest) {
    bool ends_in_two = strncmp(*rest + strcspn(*rest, "\r\n"), "\r\n", 2) == 0;
    char *line = strsep(rest, "\r\n");
    if (ends_in_two)
        ++*rest;
    return line;
}
