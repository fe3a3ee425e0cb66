/* dmutex-profile: checks what it was asked, and becomes the program, with the library preloaded. So
 * signals, the exit status and the process id are the program's own. */
#include "common/launcher_promise.h"
#include "measure/plugin_option.h"
#include "profile/folder.h"
#include "profile/launch.h"
#include "profile/program.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const command_option options[] = {
    {"--output", "DIR", "the folder for the profile", .fallback = DEFAULT_OUTPUT},
    {"--force", NULL, "replace a profile that is already there"},
    {"--lock", "NAME", "serve the window locks from this lock; see dmutex-bench --list"},
    {"--plugin", "FILE", "your own algorithm for --lock, as a .c file or a built .so"},
    {"--param", "KEY=VALUE", "a parameter of that lock; may be repeated", .repeats = true},
    {"--locking", "HOW", "eager if MPI_Win_lock waits for the lock, lazy if it may not",
     .fallback = "auto"},
    {"--help", NULL, "print this"},
    {"--version", NULL, "print the version"},
    {0},
};

static void print_help(void) {
    puts("Usage: mpirun -n RANKS dmutex-profile [OPTION]... -- PROGRAM [ARGUMENT]...\n\n"
         "Runs an MPI program and records its window locks and dmutex locks: counts, waits, holds\n"
         "and gaps, by lock and source line. Read the result with dmutex-report DIR.\n");
    command_line_print_help(options);
}

/* The options end at "--", or at the first word that is no option. */
static int end_of_options(int argc, char **argv) {
    int at = 1;
    while (at < argc && *argv[at] == '-' && strcmp(argv[at], "--") != 0) {
        const command_option *option = command_option_find(options, argv[at]);
        at += option && option->argument ? 2 : 1;
    }
    return at < argc ? at : argc;
}

static void set_or_clear(const char *variable, const char *value) {
    if (value)
        setenv(variable, value, 1);
    else
        unsetenv(variable);
}

static void export_options(const command_line *line) {
    char params[2 * MAX_PARAM_TEXT] = "";
    for (int i = 0; i < line->count; i++)
        if (name_equal(line->given[i].key, "--param"))
            text_append(params, sizeof params, "%s%s", *params ? "," : "", line->given[i].value);
    set_or_clear(PARAM_VARIABLE, command_line_has(line, "--param") ? params : NULL);
    set_or_clear(OUTPUT_VARIABLE, command_line_value(line, "--output", NULL));
    set_or_clear(LOCK_VARIABLE, command_line_value(line, "--lock", NULL));
    set_or_clear(LOCKING_VARIABLE, command_line_value(line, "--locking", NULL));
    set_or_clear(FORCE_VARIABLE, command_line_value(line, "--force", NULL));
    setenv(PROCESS_VARIABLE, short_text_of("%d", getpid()).text, 1);
}

static void export_plugin(const command_line *line) {
    const char *file = command_line_value(line, "--plugin", NULL);
    bool is_quiet = launcher_promise_read().rank;
    set_or_clear(PLUGIN_VARIABLE, file ? plugin_option_open(file, is_quiet)->library : NULL);
}

/* No rank writes to the folder before all have reached MPI_Init, so all see the same. */
static bool check_settings(problem *why) {
    profile_settings settings;
    asked_lock lock;
    if (!settings_read(&settings, why) ||
        (*settings.lock && !settings_choose_lock(&settings, launch_ranks(), &lock, why)) ||
        !folder_could_be_written(settings.folder, why))
        return false;
    if (!settings.replaces_profile && folder_has_profile(settings.folder))
        return problem_set(why,
                           "'%.600s' already holds a profile; choose another --output, or use "
                           "--force",
                           settings.folder);
    /* The program may change its folder before MPI_Init. */
    char absolute[2 * PATH_MAX] = "";
    if (*settings.folder != '/' && getcwd(absolute, PATH_MAX))
        text_append(absolute, sizeof absolute, "/");
    text_append(absolute, sizeof absolute, "%s", settings.folder);
    setenv(OUTPUT_VARIABLE, absolute, 1);
    return true;
}

static bool extend_list(const char *variable, const char *item, bool goes_first, problem *why) {
    const char *rest = getenv(variable);
    char *list;
    int length = !rest || !*rest ? asprintf(&list, "%s", item)
                 : goes_first    ? asprintf(&list, "%s:%s", item, rest)
                                 : asprintf(&list, "%s:%s", rest, item);
    if (length < 0)
        return problem_set(why, "out of memory");
    setenv(variable, list, 1);
    free(list);
    return true;
}

static bool preload_library(problem *why) {
    char command[PATH_MAX] = "";
    char library[PATH_MAX] = "";
    if (readlink("/proc/self/exe", command, sizeof command - 1) < 0)
        return problem_set(why, "cannot read /proc/self/exe: %s", strerror(errno));
    const char *commands = dirname(command);
    text_append(library, sizeof library, "%s/" INSTALLED_LIBRARIES "/" LIBRARY_NAME, commands);
    if (access(library, R_OK))
        snprintf(library, sizeof library, "%.4000s/../lib/" LIBRARY_NAME, commands);
    if (access(library, R_OK))
        return problem_set(why, "cannot read '%.600s': %s", library, strerror(errno));
    if (strchr(library, ':'))
        return problem_set(why, "cannot preload '%.600s', whose path has a colon", library);
    /* AddressSanitizer would refuse to start behind another library. */
    if (!extend_list("ASAN_OPTIONS", "verify_asan_link_order=0", true, why))
        return false;
    /* LD_PRELOAD splits at spaces, and LD_LIBRARY_PATH does not. */
    return strchr(library, ' ') ? extend_list("LD_LIBRARY_PATH", dirname(library), false, why) &&
                                      extend_list("LD_PRELOAD", LIBRARY_NAME, true, why)
                                : extend_list("LD_PRELOAD", library, true, why);
}

/* Returns only with a problem. */
static void become_program(const command_line *line, char **command, problem *why) {
    char path[PATH_MAX];
    if (!*command) {
        problem_set(why, "no program is named; write dmutex-profile [OPTION]... -- ./program");
        return;
    }
    export_options(line);
    export_plugin(line);
    if (!check_settings(why) || !program_find(*command, path, why) || !preload_library(why))
        return;
    execvp(path, command);
    problem_set(why, "cannot run '%.600s': %s", *command, strerror(errno));
}

static void speak_once(const problem *why) {
    launch_complain(STDERR_FILENO, why->text);
}

int main(int argc, char **argv) {
    static const command_option *const tables[] = {options, NULL};
    refusal_speaker = speak_once;
    int end = end_of_options(argc, argv);
    command_line line = command_line_split(end, argv, tables);
    if (command_line_has(&line, "--help")) {
        print_help();
    } else if (command_line_has(&line, "--version")) {
        puts("dmutex-profile " DMUTEX_VERSION_TEXT);
    } else {
        problem why;
        become_program(&line, argv + end + (end < argc && !strcmp(argv[end], "--")), &why);
        refuse("%s", why.text);
    }
    return EXIT_SUCCESS;
}
