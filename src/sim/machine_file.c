#include "sim/machine_file.h"

#include "common/path.h"
#include "measure/text_file.h"

#include <dirent.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SUFFIX ".machine"
#define FORMAT "write lines of NAME = VALUE"

/* Looks beside the command: where it is installed, and in a build tree. Lists the names too. */
static bool find_installed(const char *name, char path[PATH_MAX], char *known, size_t size) {
    static const char *const folders[] = {INSTALLED_MACHINES, "../machines"};
    char command[PATH_MAX] = "";
    if (readlink("/proc/self/exe", command, sizeof command - 1) < 0)
        return false;
    const char *home = dirname(command);
    for (int i = 0; i < COUNT_OF(folders) && !*known; i++) {
        path_text folder = path_format("%s/%s", home, folders[i]);
        struct dirent **files = NULL;
        int count = scandir(folder.text, &files, NULL, alphasort);
        for (int at = 0; at < count; free(files[at++])) {
            struct dirent *file = files[at];
            char *suffix = strrchr(file->d_name, '.');
            if (!suffix || strcmp(suffix, SUFFIX) != 0)
                continue;
            *suffix = '\0';
            text_append(known, size, "%s%s", *known ? ", " : "", file->d_name);
            if (name_equal(file->d_name, name))
                text_append(path, PATH_MAX, "%s/%s" SUFFIX, folder.text, file->d_name);
        }
        free((void *)files);
    }
    return *path;
}

static bool is_wrapping(char c) {
    return is_padding((unsigned char)c) || c == '"' || c == '\'' || c == ',' || c == ';';
}

static char *unwrap(char *text) {
    while (is_wrapping(*text))
        text++;
    for (char *end = strchr(text, '\0'); end > text && is_wrapping(end[-1]);)
        *--end = '\0';
    return text;
}

static const command_option *option_named(const command_option *options, char *name) {
    for (char *space; (space = strchr(name, ' '));)
        *space = '-';
    for (; options->name; options++)
        if (name_equal(options->name + strlen("--"), name))
            return options;
    return NULL;
}

static bool refuse_name(const command_option *options, const char *name, problem *why) {
    problem_set(why, "unknown name '%.60s'; begin a comment with #, or choose from", name);
    for (; options->name; options++)
        text_append(why->text, sizeof why->text, " %s", options->name + strlen("--"));
    return false;
}

/* A value may hold a colon or a space, so the name ends at an equals sign if there is one. */
static bool read_line(char *text, int line, const command_option *options, machine_file *result,
                      problem *why) {
    text[strcspn(text, "#")] = '\0';
    char *name = unwrap(text);
    name += strspn(name, "-");
    if (!*name)
        return true;
    char *value = name + strcspn(name, strchr(name, '=') ? "=" : ":,; \t");
    if (*value)
        *value++ = '\0';
    value = unwrap(value + strspn(value, ": \t"));
    name = unwrap(name);
    const command_option *option = option_named(options, name);
    if (!option)
        return refuse_name(options, name, why);
    if (!*value)
        return problem_set(why, "%s has no value; " FORMAT, name);
    if (strlen(value) >= MAX_MACHINE_VALUE)
        return problem_set(why, "%s: '%.40s...' is too long; begin a comment with #", name, value);
    for (int i = 0; i < result->count; i++)
        if (result->settings[i].option == option->name)
            return problem_set(why, "%s is set in line %d already", name, result->settings[i].line);
    machine_setting *added = &result->settings[result->count++];
    *added = (machine_setting){.option = option->name, .line = line};
    text_append(added->value, sizeof added->value, "%s", value);
    return true;
}

static bool read_lines(char *text, const command_option *options, machine_file *result,
                       problem *why) {
    problem cause;
    for (int line = 1; text; line++)
        if (!read_line(text_take_line(&text), line, options, result, &cause))
            return problem_set(why, "line %d: %.700s", line, cause.text);
    return result->count || problem_set(why, "it sets nothing; " FORMAT);
}

bool machine_file_read(const char *name, const command_option *options, machine_file *result,
                       problem *why) {
    char path[PATH_MAX] = "";
    char known[256] = "";
    bool is_installed = find_installed(name, path, known, sizeof known);
    if (!is_installed && access(name, F_OK))
        return problem_set(why, "there is no such file, and the installed machines are: %s",
                           *known ? known : "none");
    result->count = 0;
    char *text = text_file_read(is_installed ? path : name, 1, FORMAT, FORMAT, why);
    bool ok = text && read_lines(text, options, result, why);
    free(text);
    return ok;
}
