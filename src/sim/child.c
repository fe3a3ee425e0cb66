/* All that the child writes goes to one temporary file: its last words, or its row. */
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

static FILE *output;

void child_finish(const row *answer) {
    rewind(output);
    for (int at = 0; at < FIXED_COLUMNS; at++)
        fprintf(output, "%s%c", row_get(answer, at), '\0');
    _exit(fflush(output) ? CHILD_FAILED : CHILD_ANSWERED);
}

void child_exit(child_end end, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vdprintf(STDERR_FILENO, format, arguments);
    va_end(arguments);
    _exit(end);
}

static bool read_answer(row *answer) {
    char *cell = NULL;
    size_t size = 0;
    int at = 0;
    rewind(output);
    for (; at < FIXED_COLUMNS && getdelim(&cell, &size, '\0', output) > 0; at++)
        if (*cell)
            row_set(answer, at, cell);
    free(cell);
    return at == FIXED_COLUMNS;
}

/* The first line, without the name of a C++ exception. A backtrace may follow it. SimGrid aborts
 * where it cannot go on with a platform, and does not always name the cause. */
static child_end read_last_words(int status, problem *why) {
    char words[800] = "";
    rewind(output);
    bool has_words = fscanf(output, " %799[^\n]", words) == 1;
    const char *reason = strstr(words, "Uncaught exception") ? strstr(words, ": ") : NULL;
    if (strstr(words, "NetworkFailureException"))
        problem_set(why, "a link or a host on a message's route is switched off");
    else if (strstr(words, "The Impossible Did Happen"))
        problem_set(why, "SimGrid cannot go on, as when a link's bandwidth falls to 0");
    else if (has_words)
        problem_set(why, "%s", reason ? reason + 2 : words);
    else if (WIFSIGNALED(status))
        problem_set(why, "SimGrid was ended by a signal: %s%s", strsignal(WTERMSIG(status)),
                    WTERMSIG(status) == SIGKILL ? "; memory may have run out" : "");
    else
        problem_set(why, "SimGrid ended with status %d", WEXITSTATUS(status));
    bool blames_platform = WIFSIGNALED(status) ? WTERMSIG(status) == SIGABRT
                                               : WEXITSTATUS(status) == CHILD_PLATFORM_FAILED;
    return blames_platform ? CHILD_PLATFORM_FAILED : CHILD_FAILED;
}

child_end child_run(void (*work)(void), row *answer, problem *why) {
    output = tmpfile();
    fflush(NULL);
    pid_t parent = getpid();
    pid_t child = output ? fork() : -1;
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent)
            _exit(CHILD_FAILED);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        dup2(fileno(output), STDOUT_FILENO);
        dup2(fileno(output), STDERR_FILENO);
        work();
        child_fail("the simulation stopped before its end");
    }
    int status = 0;
    child_end end = CHILD_FAILED;
    if (child < 0 || waitpid(child, &status, 0) != child)
        problem_set(why, "cannot run a process for SimGrid: %s", strerror(errno));
    else
        end = !status && read_answer(answer) ? CHILD_ANSWERED : read_last_words(status, why);
    if (output)
        fclose(output);
    return end;
}
