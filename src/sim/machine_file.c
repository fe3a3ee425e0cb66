/* Reads a machine file: lines of `name = value`, where each name is an option without its dashes,
 * and comments from `#` to the end of the line. */
#include "common/path.h"
#include "measure/text_file.h"
#include "sim/model.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SUFFIX ".machine"
#define FORMAT "write lines of NAME = VALUE"

static path_text find_machine(const char *name) {
    path_text folder = path_beside_command(INSTALLED_MACHINES, "../machines");
    path_text path = path_format("%s", name);
    char known[256] = "";
    struct dirent **files = NULL;
    int count = scandir(folder.text, &files, NULL, alphasort);
    for (int at = 0; at < count; free(files[at++])) {
        char *suffix = strstr(files[at]->d_name, SUFFIX);
        if (!suffix || strcmp(suffix, SUFFIX) != 0)
            continue;
        *suffix = '\0';
        name_list_add(known, sizeof known, files[at]->d_name);
        if (name_equal(files[at]->d_name, name))
            path = path_format("%s/%s" SUFFIX, folder.text, files[at]->d_name);
    }
    free(files);
    if (access(path.text, F_OK))
        refuse("--machine '%.200s': there is no such file, and the installed machines are: %s",
               name, *known ? known : "none");
    return path;
}

static const command_option *option_named(const command_option *options, const char *name,
                                          const char *place) {
    char known[512] = "";
    for (; options->name; options++) {
        if (name_equal(options->name + strlen("--"), name))
            return options;
        name_list_add(known, sizeof known, options->name + strlen("--"));
    }
    refuse("%s: unknown name '%.60s'; begin a comment with #, or choose from %s", place, name,
           known);
}

/* `name` is that of an installed machine, or else a path. */
void machine_file_read(const char *name, const command_option *options) {
    char *text = text_file_read((setting){"--machine", find_machine(name).text}, 1);
    int line_of[MAX_ARGUMENTS] = {0}; /* for each option */
    bool sets_any = false;
    char *rest = text;
    for (int line = 1; rest; line++) {
        char *value = text_take_line(&rest);
        value[strcspn(value, "#")] = '\0';
        value = trimmed(value);
        if (!value[strspn(value, ",;")])
            continue;
        /* A value may have a colon or a space, so an equals sign comes first. */
        const char *key = trimmed(strsep(&value, strchr(value, '=') ? "=" : ":,; \t"));
        path_text place = path_format("--machine '%.200s': line %d", name, line);
        const command_option *option = option_named(options, key + strspn(key, "-"), place.text);
        if (!value)
            refuse("%s: %s has no value; " FORMAT, place.text, key);
        if (line_of[option - options])
            refuse("%s: %s is set in line %d already", place.text, key, line_of[option - options]);
        line_of[option - options] = line;
        option->store(
            (setting){path_format("%s: %s", place.text, key).text, value + strspn(value, ": \t")},
            option->field);
        sets_any = true;
    }
    free(text);
    if (!sets_any)
        refuse("--machine '%.200s': it sets nothing; " FORMAT, name);
}
