/* dmutex-profile: checks what it was asked, and becomes the program, with the library preloaded. So
 * signals, the exit status and the process id are the program's own. */
#include "common/launcher_promise.h"
#include "common/path.h"
#include "measure/command.h"
#include "measure/plugin_option.h"
#include "profile/folder.h"
#include "profile/settings.h"

#include <errno.h>
#include <libgen.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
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

/* Adds an item to the list in a variable, at its start or its end. */
static void extend(const char *variable, char separator, const char *item, bool goes_first) {
    const char *rest = getenv(variable);
    char *list;
    int length = !rest || !*rest ? asprintf(&list, "%s", item)
                 : goes_first    ? asprintf(&list, "%s%c%s", item, separator, rest)
                                 : asprintf(&list, "%s%c%s", rest, separator, item);
    setenv(variable, or_exit(length < 0 ? NULL : list), 1);
    free(list);
}

static void export_options(const command_line *line) {
    settings_leave_environment();
    for (const setting *given = line->given; given < line->given + line->count; given++) {
        const char *value = given->value;
        if (name_equal(given->key, "--plugin"))
            value = plugin_option_open(value, launcher_promise_read().rank)->library;
        extend(variable_of(given->key).text, ',', value, false);
    }
    setenv(PROCESS_VARIABLE, short_text_of("%d", getpid()).text, 1);
}

/* It changes nothing. No rank writes there before all have reached MPI_Init, so all see the same.
 */
static void check_folder(void) {
    path_text copy = path_format("%s/.", settings.folder);
    char *nearest = copy.text;
    while (access(nearest, W_OK | X_OK)) {
        if (errno != ENOENT || !strcmp(nearest, "."))
            refuse("cannot write the profile to '%.600s': %s", settings.folder, strerror(errno));
        nearest = dirname(nearest);
    }
    if (!settings.replaces_profile && folder_has_profile())
        refuse("'%.600s' already holds a profile; choose another --output, or use --force",
               settings.folder);
    /* The program may change its folder before MPI_Init. */
    if (*settings.folder != '/' && getcwd(copy.text, sizeof copy.text))
        setenv(variable_of("--output").text, path_format("%s/%s", copy.text, settings.folder).text,
               1);
}

static bool is_runnable(const char *path) {
    struct stat status;
    if (stat(path, &status))
        return false;
    errno = EISDIR;
    return !S_ISDIR(status.st_mode) && !access(path, X_OK);
}

/* mpirun looks in the current folder last. */
static path_text look_up(const char *name) {
    const char *folders = getenv("PATH");
    for (const char *next = folders ? folders : "/bin:/usr/bin"; *next; next += *next == ':') {
        int length = (int)strcspn(next, ":");
        path_text path = path_format("%.*s%s%s", length, next, length ? "/" : "./", name);
        if (is_runnable(path.text))
            return path;
        next += length;
    }
    return path_format("./%s", name);
}

/* An ELF file that names no dynamic loader. A script is not one. */
static bool is_static(const char *path) {
    FILE *file = fopen(path, "re");
    ElfW(Ehdr) header;
    ElfW(Phdr) segment;
    bool lacks_loader = file && fread(&header, sizeof header, 1, file) &&
                        !memcmp(header.e_ident, ELFMAG, SELFMAG) &&
                        header.e_phentsize == sizeof segment &&
                        !fseek(file, (long)header.e_phoff, SEEK_SET);
    for (int i = 0; lacks_loader && i < header.e_phnum; i++)
        lacks_loader = fread(&segment, sizeof segment, 1, file) && segment.p_type != PT_INTERP;
    if (file)
        fclose(file);
    return lacks_loader;
}

static path_text find_program(const char *name) {
    path_text path = strchr(name, '/') ? path_format("%s", name) : look_up(name);
    if (!is_runnable(path.text))
        refuse("cannot run '%.600s': %s", name, strerror(errno));
    if (is_static(path.text))
        refuse("'%.600s' is linked statically, so no library can be preloaded; link it against a "
               "shared MPI library",
               name);
    return path;
}

static void preload_library(void) {
    path_text library =
        path_beside_command(INSTALLED_LIBRARIES "/" LIBRARY_NAME, "../lib/" LIBRARY_NAME);
    if (access(library.text, R_OK))
        refuse("cannot read '%.600s': %s", library.text, strerror(errno));
    if (strchr(library.text, ':'))
        refuse("cannot preload '%.600s', whose path has a colon", library.text);
    /* AddressSanitizer would refuse to start behind another library. */
    extend("ASAN_OPTIONS", ':', "verify_asan_link_order=0", true);
    /* LD_PRELOAD splits at spaces, and LD_LIBRARY_PATH does not. */
    bool has_space = strchr(library.text, ' ');
    extend("LD_PRELOAD", ':', has_space ? LIBRARY_NAME : library.text, true);
    if (has_space)
        extend("LD_LIBRARY_PATH", ':', dirname(library.text), false);
}

int main(int argc, char **argv) {
    refusal_speaker = settings_complain;
    int end = end_of_options(argc, argv);
    command_line line = command_line_split(end, argv, (const command_option *[]){options, NULL});
    if (command_line_has(&line, "--help")) {
        print_help();
        return EXIT_SUCCESS;
    }
    if (command_line_has(&line, "--version")) {
        puts("dmutex-profile " DMUTEX_VERSION_TEXT);
        return EXIT_SUCCESS;
    }
    char **command = argv + end + (end < argc && !strcmp(argv[end], "--"));
    if (!*command)
        refuse("no program is named; write dmutex-profile [OPTION]... -- ./program");
    export_options(&line);
    settings_read();
    check_folder();
    path_text program = find_program(*command);
    preload_library();
    execvp(program.text, command);
    refuse("cannot run '%.600s': %s", *command, strerror(errno));
}
