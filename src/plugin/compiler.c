#include "plugin/compiler.h"

#include "common/path.h"
#include "common/random.h"
#include "plugin/file_hash.h"

#include <errno.h>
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

static path_text support_library(void) {
    return path_beside_command(INSTALLED_LIBRARIES "/" SUPPORT_LIBRARY, "../lib/" SUPPORT_LIBRARY);
}

/* The headers need no part in it, since the rule lists them. */
uint64_t compiler_identity(void) {
    struct utsname system = {0};
    uname(&system);
    path_text support = support_library();
    uint64_t hash =
        mix_text(path_format("%s %s %s", system.machine, support.text, compiler_name()).text);
    file_hash_add(support.text, &hash);
    return hash;
}

bool compiler_run(const char *source, const char *library, const char *rule, bool is_quiet,
                  problem *why) {
    /* With this folder too, the includes of a file from algos/ work unchanged. */
    path_text inner_headers = path_beside_command(INSTALLED_HEADERS "/dmutex", "../include/dmutex");
    path_text headers = inner_headers;
    path_text support = support_library();
    const char *lacking = access(headers.text, R_OK) != 0 ? headers.text : support.text;
    if (access(lacking, R_OK) != 0)
        return problem_set(why, "cannot compile it, since the installation lacks '%.600s'",
                           lacking);
    /* The shell splits $CC into words, as make does. It expands none of the arguments. */
    const char *script = is_quiet ? "exec ${CC:-cc} \"$@\" </dev/null >/dev/null 2>&1"
                                  : "exec ${CC:-cc} \"$@\" </dev/null >&2";
    // clang-format off
    const char *const words[] = {
        "/bin/sh", "-c", script, "sh",
        "-std=gnu11", "-O2", "-fPIC", "-shared", "-fvisibility=hidden",
        "-Wall", "-Werror=implicit-function-declaration", "-Werror=incompatible-pointer-types",
        "-I", dirname(headers.text), "-I", inner_headers.text,
        "-MMD", "-MT", RULE_TARGET, "-MF", rule,
        "-o", library, "-x", "c", source, "-x", "none", support.text, "-lm", NULL};
    // clang-format on
    pid_t child;
    int status;
    errno = posix_spawn(&child, *words, NULL, NULL, (char *const *)words, environ);
    if (errno || waitpid(child, &status, 0) < 0)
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
