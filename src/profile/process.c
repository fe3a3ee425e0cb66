#include "profile/process.h"

#include "common/launcher_promise.h"
#include "mpi/same_library.h"
#include "profile/folder.h"
#include "profile/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Rank 0 alone, since the others may not see the profile. Many programs close their standard error
 * before they exit, so it is copied. */
static struct {
    pid_t process;
    int errors;
    char folder[MAX_FOLDER];
} launched;

__attribute__((constructor)) static void note_launch(void) {
    enum { ABOVE_SHELLS_DESCRIPTORS = 100 };
    const char *process = getenv(PROCESS_VARIABLE);
    const char *folder = getenv(OUTPUT_VARIABLE);
    if (!process || !folder || strtol(process, NULL, 10) != getpid() ||
        launcher_promise_read().rank)
        return;
    launched.process = getpid();
    launched.errors = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, ABOVE_SHELLS_DESCRIPTORS);
    snprintf(launched.folder, sizeof launched.folder, "%s", folder);
}

/* A script may have run the MPI program as its child, which then made the profile. */
void process_explain_missing_profile(void) {
    if (launched.process != getpid() || folder_has_profile(launched.folder))
        return;
    launched.process = 0;
    problem why;
    problem_set(&why,
                "no profile was made: '%.600s' ended without calling MPI_Init in a shared MPI "
                "library",
                program_invocation_name);
    launch_complain(launched.errors, why.text);
}

static void leave_preload_list(void) {
    const char *list = getenv("LD_PRELOAD");
    const char *name = list ? strstr(list, LIBRARY_NAME) : NULL;
    if (!name)
        return;
    const char *start = name;
    while (start > list && !strchr(": ", start[-1]))
        start--;
    const char *rest = name + strcspn(name, ": ");
    char *shorter;
    if (asprintf(&shorter, "%.*s%s", (int)(start - list), list, rest + !!*rest) < 0)
        return;
    if (*shorter)
        setenv("LD_PRELOAD", shorter, 1);
    else
        unsetenv("LD_PRELOAD");
    free(shorter);
}

void process_claim(void) {
    if (launched.process && launched.errors >= 0)
        close(launched.errors);
    launched.process = 0;
    settings_leave_environment();
    leave_preload_list();
}

void process_require_same_mpi(void) {
    problem why;
    if (!program_has_another_mpi(why.text, sizeof why.text))
        return;
    launch_complain(STDERR_FILENO, why.text);
    launched.process = 0;
    exit(EXIT_BAD_USAGE);
}

static void append_quoted(char *text, size_t size, const char *word) {
    const char *plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,:/@%";
    const char *quote = *word && !word[strspn(word, plain)] ? "" : "'";
    text_append(text, size, "%s%s", *text ? " " : "", quote);
    for (; *word; word++)
        text_append(text, size, *word == '\'' ? "%c\\''" : "%c", *word);
    text_append(text, size, "%s", quote);
}

void process_command(char *text, size_t size) {
    const char cut[] = " ...";
    *text = '\0';
    FILE *words = fopen("/proc/self/cmdline", "re");
    if (!words)
        return;
    char *word = NULL;
    for (size_t room = 0; getdelim(&word, &room, '\0', words) > 0;) {
        size_t before = strlen(text);
        if (strlen(word) < size)
            append_quoted(text, size - strlen(cut), word);
        if (strlen(word) >= size || strlen(text) + sizeof cut >= size) {
            memcpy(text + before, cut, sizeof cut);
            break;
        }
    }
    free(word);
    fclose(words);
}
