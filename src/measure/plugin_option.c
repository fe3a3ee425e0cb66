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

const plugin *plugin_option_open(const char *file, bool is_quiet) {
    path_text built;
    problem why;
    const plugin *result = NULL;
    if (!is_source(file))
        result = plugin_load(file, &why);
    else if (cache_build(file, is_quiet, &built, &why))
        result = plugin_load(built.text, &why);
    if (!result)
        refuse("--plugin '%.400s': %s", file, why.text);
    return result;
}

void plugin_option_load(const command_line *line, bool is_quiet) {
    for (int i = 0; i < line->count; i++)
        if (name_equal(line->given[i].key, "--plugin"))
            plugin_option_open(line->given[i].value, is_quiet);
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

/* By a rename, since a running program would crash if its library were overwritten. */
static void copy_library(const char *library, const char *path) {
    path_text draft = path_format("%s.%d", path, (int)getpid());
    FILE *from = fopen(library, "rb");
    FILE *to = from ? fopen(draft.text, "wbx") : NULL;
    if (!to)
        refuse("--save-plugin: cannot write '%.500s': %s", path, strerror(errno));
    for (int byte; (byte = getc(from)) != EOF;)
        putc(byte, to);
    if (ferror(from) || ferror(to) || fclose(to) || rename(draft.text, path)) {
        const char *cause = strerror(errno);
        unlink(draft.text);
        refuse("--save-plugin: cannot write '%.500s': %s", path, cause);
    }
    fclose(from);
}

void plugin_option_save(const command_line *line) {
    const char *source = option_of(line, "--plugin").value;
    const char *path = option_of(line, "--save-plugin").value;
    if (!source || line->count != 2)
        refuse("--save-plugin takes one --plugin, and no other option");
    if (is_source(path) || !may_replace(path))
        refuse("--save-plugin: '%.500s' is no library; choose a name that ends in .so", path);
    const plugin *built = plugin_option_open(source, false);
    copy_library(built->alias, path);
    printf("%s %s\n", built->name, built->hash);
}
