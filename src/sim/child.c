#include "sim/child.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_PLATFORM_FAULT = 3 };

static FILE *answer_file;

void child_finish(const row *answer) {
    for (int at = 0; at < FIXED_COLUMNS; at++)
        fprintf(answer_file, "%s%c", row_get(answer, at), '\0');
    _exit(fflush(answer_file) ? EXIT_FAILED_RUN : EXIT_SUCCESS);
}

void child_exit(child_end end, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vdprintf(STDERR_FILENO, format, arguments);
    va_end(arguments);
    _exit(end == CHILD_PLATFORM_FAILED ? EXIT_PLATFORM_FAULT : EXIT_FAILED_RUN);
}

static _Noreturn void be_child(child_work *work, const void *context, pid_t parent, FILE *log) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILED_RUN);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    dup2(fileno(log), STDOUT_FILENO);
    dup2(fileno(log), STDERR_FILENO);
    work(context);
    child_fail("the simulation stopped before its end");
}

static bool read_answer(row *answer) {
    char *cell = NULL;
    size_t size = 0;
    int at = 0;
    rewind(answer_file);
    for (; at < FIXED_COLUMNS && getdelim(&cell, &size, '\0', answer_file) > 0; at++)
        if (*cell)
            row_set(answer, at, cell);
    free(cell);
    return at == FIXED_COLUMNS;
}

/* SimGrid's last words where they name no cause. */
static const struct {
    const char *words, *meaning;
} riddles[] = {
    {"NetworkFailureException", "a link or a host on a message's route is switched off"},
    {"The Impossible Did Happen", "SimGrid cannot go on, as when a link's bandwidth falls to 0"},
};

/* The first line, without the name of a C++ exception. A backtrace may follow it. */
static bool read_last_words(FILE *log, int status, problem *why) {
    char text[800] = "";
    rewind(log);
    text[fread(text, 1, sizeof text - 1, log)] = '\0';
    char *words = text + strspn(text, " \n");
    words[strcspn(words, "\n")] = '\0';
    char *reason = strstr(words, "Uncaught exception") ? strstr(words, ": ") : NULL;
    for (int i = 0; i < COUNT_OF(riddles); i++)
        if (strstr(words, riddles[i].words))
            return problem_set(why, "%s", riddles[i].meaning);
    if (*words)
        return problem_set(why, "%s", reason ? reason + 2 : words);
    if (WIFSIGNALED(status))
        return problem_set(why, "SimGrid was ended by a signal: %s%s", strsignal(WTERMSIG(status)),
                           WTERMSIG(status) == SIGKILL ? "; memory may have run out" : "");
    return problem_set(why, "SimGrid ended with status %d", WEXITSTATUS(status));
}

/* SimGrid aborts where it cannot go on with a platform. */
static bool is_platform_fault(int status) {
    return WIFSIGNALED(status) ? WTERMSIG(status) == SIGABRT
                               : WEXITSTATUS(status) == EXIT_PLATFORM_FAULT;
}

child_end child_run(child_work *work, const void *context, row *answer, problem *why) {
    FILE *log = tmpfile();
    answer_file = tmpfile();
    fflush(NULL);
    pid_t parent = getpid();
    pid_t child = log && answer_file ? fork() : -1;
    if (child == 0)
        be_child(work, context, parent, log);
    int status = 0;
    bool ok = (child > 0 && waitpid(child, &status, 0) == child) ||
              problem_set(why, "cannot run a process for SimGrid: %s", strerror(errno));
    if (ok && (status || !read_answer(answer)))
        ok = read_last_words(log, status, why);
    if (log)
        fclose(log);
    if (answer_file)
        fclose(answer_file);
    return ok ? CHILD_ANSWERED : is_platform_fault(status) ? CHILD_PLATFORM_FAILED : CHILD_FAILED;
}
