#include "plugin/compiler.h"

#include "common/random.h"
#include "plugin/file_hash.h"
#include "plugin/interface.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#define RULE_TARGET "plugin"

enum { SHELL_FOUND_NO_COMMAND = 127 };

static const char *compiler_name(void) {
    const char *chosen = getenv("CC");
    return chosen && *chosen ? chosen : "cc";
}

/* `installed` and `built` are folders relative to the command's, and `sample` is a file in them. */
static bool find_beside_command(const char *installed, const char *built, const char *sample,
                                path_text *folder, problem *why) {
    char command[PATH_MAX] = "";
    if (readlink("/proc/self/exe", command, sizeof command - 1) < 0)
        return problem_set(why, "cannot read /proc/self/exe: %s", strerror(errno));
    const char *commands = dirname(command);
    const char *const candidates[] = {installed, built};
    for (int i = 0; i < COUNT_OF(candidates); i++) {
        *folder = path_format("%s/%s", commands, candidates[i]);
        if (access(path_format("%s/%s", folder->text, sample).text, R_OK) == 0)
            return true;
    }
    return problem_set(why, "cannot compile it, since the installation lacks '%.600s/%s/%s'",
                       commands, installed, sample);
}

bool compiler_find(compiler *self, problem *why) {
    if (!find_beside_command(INSTALLED_HEADERS, "../include", "dmutex/protocol.h", &self->headers,
                             why) ||
        !find_beside_command(INSTALLED_LIBRARIES, "../lib", SUPPORT_LIBRARY, &self->support, why))
        return false;
    self->support = path_format("%s/" SUPPORT_LIBRARY, self->support.text);
    struct utsname system = {0};
    uname(&system);
    const char *const traits[] = {compiler_name(), system.machine, self->headers.text,
                                  DMUTEX_INTERFACE_HASH};
    self->identity = 0;
    for (int i = 0; i < COUNT_OF(traits); i++)
        self->identity = mix64(self->identity + mix_text(traits[i]));
    return file_hash_add(self->support.text, &self->identity) ||
           problem_set(why, "cannot read '%.600s': %s", self->support.text, strerror(errno));
}

/* Returns the command's status as waitpid gives it, or -1 with errno set. */
static int run(const char *const *words, bool is_quiet) {
    posix_spawn_file_actions_t streams;
    posix_spawn_file_actions_init(&streams);
    posix_spawn_file_actions_addopen(&streams, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (is_quiet)
        posix_spawn_file_actions_addopen(&streams, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_adddup2(&streams, STDERR_FILENO, STDOUT_FILENO);
    pid_t child;
    int status = -1;
    errno = posix_spawn(&child, *words, &streams, NULL, (char *const *)words, environ);
    if (!errno)
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&streams);
    return status;
}

bool compiler_run(const compiler *self, const char *source, const char *library, const char *rule,
                  bool is_quiet, problem *why) {
    /* With this folder, the includes of a file from algos/ work unchanged. */
    path_text inner_headers = path_format("%s/dmutex", self->headers.text);
    /* The shell splits $CC into words, as make does. It expands none of the arguments. */
    // clang-format off
    const char *const words[] = {
        "/bin/sh", "-c", "exec ${CC:-cc} \"$@\"", "sh",
        "-std=gnu11", "-O2", "-fPIC", "-shared", "-fvisibility=hidden",
        "-Wall", "-Werror=implicit-function-declaration", "-Werror=incompatible-pointer-types",
        "-I", self->headers.text, "-I", inner_headers.text,
        "-MMD", "-MT", RULE_TARGET, "-MF", rule,
        "-o", library, "-x", "c", source, "-x", "none", self->support.text, "-lm", NULL};
    // clang-format on
    int status = run(words, is_quiet);
    if (status < 0)
        return problem_set(why, "cannot start the compiler: %s", strerror(errno));
    if (WIFEXITED(status) && WEXITSTATUS(status) == SHELL_FOUND_NO_COMMAND)
        return problem_set(why,
                           "there is no compiler '%.200s' here; set CC, or give a library that "
                           "dmutex-check --save-plugin has built elsewhere",
                           compiler_name());
    return status == 0 || problem_set(why, "it does not compile");
}

/* Reads the next word, without make's escapes. False at the end of the rule. */
static bool read_word(FILE *rule, char word[PATH_MAX]) {
    size_t length = 0;
    for (int c; (c = getc(rule)) != EOF && length < PATH_MAX - 1;) {
        bool is_escaped = false;
        if (c == '\\' || c == '$') {
            int next = getc(rule);
            is_escaped = next != EOF && strchr(c == '$' ? "$" : " #\n", next);
            if (is_escaped)
                c = next;
            else
                ungetc(next, rule);
        }
        if (c != '\n' && (c != ' ' || is_escaped))
            word[length++] = (char)c;
        else if (length)
            break;
    }
    word[length] = '\0';
    return length;
}

bool compiler_hash_inputs(const char *rule, uint64_t *hash) {
    FILE *file = fopen(rule, "re");
    if (!file)
        return false;
    char word[PATH_MAX];
    bool ok = read_word(file, word) && !strcmp(word, RULE_TARGET ":");
    while (ok && read_word(file, word))
        ok = file_hash_add(word, hash);
    fclose(file);
    return ok;
}
