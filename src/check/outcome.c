#include "check/outcome.h"

#include "common/path.h"

#include <errno.h>
#include <stdlib.h>

void print_verdict(verdict found, const subject *tested) {
    static const char *const words[] = {"ok", "FAILED", "incomplete"};
    printf("%s: %s\n", words[found], tested->title);
}

static FILE *create_new(path_text *name) {
    path_text wanted = *name;
    const char *extension = strrchr(wanted.text, '.');
    if (!extension || strchr(extension, '/'))
        extension = strchr(wanted.text, '\0');
    FILE *out;
    for (int number = 2; !(out = fopen(name->text, "wx")) && errno == EEXIST; number++)
        *name = path_format("%.*s-%d%s", (int)(extension - wanted.text), wanted.text, number,
                            extension);
    return out;
}

bool save_text(const char *wanted, char *text, const char *reader) {
    path_text name = path_format("%s", wanted);
    FILE *out = create_new(&name);
    bool is_written = out && fputs(text, out) >= 0;
    is_written &= out && fclose(out) == 0;
    problem why;
    problem_set(&why, "cannot write '%.500s': %s", name.text, strerror(errno));
    free(text);
    if (is_written)
        printf("  saved for %s: %s\n", reader, name.text);
    else if (out)
        remove(name.text);
    return is_written || complain(&why, false);
}
