#include "measure/text_file.h"

#include "measure/row.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MEGABYTE = 1 << 20 };

/* A spreadsheet's "Unicode text" is UTF-16. Only ASCII is interpreted, and every other encoding has
 * that as the same bytes. */
static bool convert_utf16(char **text, size_t *size) {
    size_t in_left = *size - *size % 2;
    size_t out_left = 2 * *size;
    char *converted = or_exit(calloc(1, out_left + 1));
    char *in = *text;
    char *out = converted;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    bool ok = iconv(converter, &in, &in_left, &out, &out_left) != (size_t)-1;
    iconv_close(converter);
    free(*text);
    *text = converted;
    *size = (size_t)(out - converted);
    return ok;
}

static bool decode(char **text, size_t size) {
    bool is_utf16 = !strncmp(*text, "\xfe\xff", 2) || !strncmp(*text, "\xff\xfe", 2);
    if ((is_utf16 && !convert_utf16(text, &size)) || strlen(*text) != size)
        return false;
    if (!strncmp(*text, "\xef\xbb\xbf", 3))
        memmove(*text, *text + 3, size - 2);
    return true;
}

char *text_file_read(const char *path, int most_megabytes, const char *if_too_large,
                     const char *if_no_text, problem *why) {
    FILE *file = fopen(path, "rb");
    if (!file) {
        problem_set(why, "%s", strerror(errno));
        return NULL;
    }
    char *text = NULL;
    size_t size = 0;
    bool ok = true;
    do {
        text = or_exit(realloc(text, size + MEGABYTE + 1));
        size += fread(text + size, 1, MEGABYTE, file);
        text[size] = '\0';
        if (ferror(file))
            ok = problem_set(why, "%s", strerror(errno));
        else if (size > (size_t)most_megabytes * MEGABYTE)
            ok = problem_set(why, "it is larger than %d MB; %s", most_megabytes, if_too_large);
    } while (ok && !feof(file));
    fclose(file);
    if (ok && (decode(&text, size) || problem_set(why, "it is not text; %s", if_no_text)))
        return text;
    free(text);
    return NULL;
}

int is_padding(unsigned char byte) {
    return byte && strchr(" \t\xc2\xa0", byte);
}
