#include "measure/plugin_option.h"

#include "common/path.h"
#include "plugin/cache.h"

#include <elf.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_source(const char *file) {
    const char *suffix = strrchr(file, '.');
    return suffix && name_equal(suffix, ".c");
}

const plugin *plugin_option_open(const char *file, bool is_quiet, problem *why) {
    char built[PATH_MAX];
    problem cause;
    const plugin *result = !is_source(file)                             ? plugin_load(file, &cause)
                           : cache_build(file, is_quiet, built, &cause) ? plugin_load(built, &cause)
                                                                        : NULL;
    if (!result)
        problem_set(why, "--plugin '%.400s': %.600s", file, cause.text);
    return result;
}

bool plugin_option_load(const command_line *line, bool is_quiet, problem *why) {
    for (const setting *given = line->given; given < line->given + line->count; given++)
        if (name_equal(given->key, "--plugin") && !plugin_option_open(given->value, is_quiet, why))
            return false;
    return true;
}

static bool may_replace(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0)
        return true;
    char magic[SELFMAG] = "";
    FILE *file = S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL;
    if (!file)
        return false;
    bool is_library = fread(magic, sizeof magic, 1, file) && !memcmp(magic, ELFMAG, SELFMAG);
    fclose(file);
    return is_library;
}

static bool copy_bytes(FILE *from, FILE *to) {
    char block[BUFSIZ];
    for (size_t size; (size = fread(block, 1, sizeof block, from));)
        fwrite(block, 1, size, to);
    return !ferror(from) && !ferror(to);
}

/* By a rename, since a running program would crash if its library were overwritten. */
static bool copy_library(const char *library, const char *path) {
    path_text draft = path_format("%s.%d", path, (int)getpid());
    FILE *to = fopen(draft.text, "wbx");
    if (!to)
        return false;
    FILE *from = fopen(library, "rb");
    bool ok = from && copy_bytes(from, to);
    if (from)
        fclose(from);
    if (fclose(to) == 0 && ok && rename(draft.text, path) == 0)
        return true;
    int cause = errno;
    unlink(draft.text);
    errno = cause;
    return false;
}

bool plugin_option_save(const command_line *line, const char *option, problem *why) {
    const char *source = command_line_value(line, "--plugin", NULL);
    const char *path = command_line_value(line, option, "");
    if (!source || line->count != 2)
        return problem_set(why, "%s takes one --plugin, and no other option", option);
    if (is_source(path) || !may_replace(path))
        return problem_set(why, "%s: '%.500s' is no library; choose a name that ends in .so",
                           option, path);
    const plugin *built = plugin_option_open(source, false, why);
    if (!built)
        return false;
    if (!copy_library(built->alias, path))
        return problem_set(why, "%s: cannot write '%.500s': %s", option, path, strerror(errno));
    printf("%s %s\n", built->name, built->hash);
    return true;
}
