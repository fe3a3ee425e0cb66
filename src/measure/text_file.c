#include "measure/text_file.h"

#include "measure/row.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *text_file_read(const char *path, int most_megabytes, const char *if_too_large,
                     const char *if_no_text, problem *why) {
    size_t most = (size_t)most_megabytes << 20;
    char *text = or_exit(calloc(1, most + 2)); /* its pages cost nothing until they are filled */
    FILE *file = fopen(path, "rb");
    size_t size = file ? fread(text, 1, most + 1, file) : 0;
    bool ok = (file && !ferror(file)) || problem_set(why, "%s", strerror(errno));
    if (file)
        fclose(file);
    if (ok && size > most)
        ok = problem_set(why, "it is larger than %d MB; %s", most_megabytes, if_too_large);
    if (ok && strlen(text) != size)
        ok = problem_set(why, "it is not text in UTF-8; %s", if_no_text);
    if (!ok) {
        free(text);
        return NULL;
    }
    return strncmp(text, "\xef\xbb\xbf", 3) ? text : memmove(text, text + 3, size - 2);
}

char *text_take_line(char **rest) {
    bool ends_in_two = strncmp(*rest + strcspn(*rest, "\r\n"), "\r\n", 2) == 0;
    char *line = strsep(rest, "\r\n");
    if (ends_in_two)
        ++*rest;
    return line;
}

int is_padding(unsigned char byte) {
    return byte && strchr(" \t\xc2\xa0", byte);
}
