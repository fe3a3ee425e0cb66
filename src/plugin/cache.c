/*
 * A source has two kinds of file here. KEY.d lists what its last build read, and KEY-CONTENTS.so is
 * the library for those files' contents. Both appear by a rename, so nobody sees half of one.
 */
#include "plugin/cache.h"

#include "common/random.h"
#include "plugin/compiler.h"
#include "plugin/file_hash.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* The cache's folder and the KEY; empty if there is no cache. Code is loaded from that folder, so
 * nobody else may be able to write there. */
static path_text entry_for(const char *source) {
    const char *base = getenv("XDG_CACHE_HOME");
    const char *home = getenv("HOME");
    path_text folder = base && *base == '/' ? path_format("%s", base)
                                            : path_format("%s/.cache", home && *home ? home : ".");
    if (*folder.text != '/')
        return (path_text){""};
    mkdir(folder.text, S_IRWXU);
    folder = path_format("%s/dmutex", folder.text);
    mkdir(folder.text, S_IRWXU);
    struct stat status;
    if (stat(folder.text, &status) != 0 || status.st_uid != geteuid() ||
        status.st_mode & (S_IWGRP | S_IWOTH))
        return (path_text){""};
    return path_format("%s/%016" PRIx64, folder.text,
                       mix64(compiler_identity() + mix_text(source)));
}

static bool name_library(const char *entry, const char *rule, path_text *library) {
    uint64_t contents = 0;
    bool is_named = *entry && compiler_hash_inputs(rule, &contents);
    *library = path_format("%s-%016" PRIx64 ".so", entry, contents);
    return is_named;
}

static bool look_up(const char *entry, path_text *library) {
    return name_library(entry, path_format("%s.d", entry).text, library) &&
           access(library->text, R_OK) == 0;
}

static uint64_t hash_of(const char *source) {
    uint64_t hash = 0;
    file_hash_add(source, &hash);
    return hash;
}

static bool build(const char *source, const char *entry, bool is_quiet, path_text *library,
                  problem *why) {
    path_text workshop = path_format("%s-XXXXXX", entry);
    if (!*entry || !mkdtemp(workshop.text)) {
        const char *temporary = getenv("TMPDIR");
        temporary = temporary && *temporary == '/' ? temporary : "/tmp";
        workshop = path_format("%s/dmutex-XXXXXX", temporary);
        if (!mkdtemp(workshop.text))
            return problem_set(why, "cannot make a folder in '%.600s' to compile it: %s", temporary,
                               strerror(errno));
    }
    path_text built = path_format("%s/plugin.so", workshop.text);
    path_text rule = path_format("%s/plugin.d", workshop.text);
    uint64_t before = hash_of(source);
    bool ok = compiler_run(source, built.text, rule.text, is_quiet, why);
    /* A source that was saved meanwhile would be filed with its older code. */
    if (ok && name_library(entry, rule.text, library) && hash_of(source) == before &&
        rename(built.text, library->text) == 0) {
        rename(rule.text, path_format("%s.d", entry).text);
    } else if (ok) {
        /* An open file outlives its name, and goes when the process does. */
        int file = open(built.text, O_RDONLY);
        *library = path_format("/proc/self/fd/%d", file);
        ok = file >= 0 || problem_set(why, "the compiler wrote no library");
    }
    unlink(built.text);
    unlink(rule.text);
    rmdir(workshop.text);
    return ok;
}

bool cache_build(const char *source, bool is_quiet, path_text *library, problem *why) {
    char path[PATH_MAX];
    struct stat status;
    if (!realpath(source, path) || access(path, R_OK) != 0 || stat(path, &status) != 0)
        return problem_set(why, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode))
        return problem_set(why, "it is not a file");
    path_text entry = entry_for(path);
    if (look_up(entry.text, library))
        return true;
    int turn = *entry.text ? open(path_format("%s.lock", entry.text).text,
                                  O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR)
                           : -1;
    if (turn < 0)
        return build(path, entry.text, is_quiet, library, why);
    flock(turn, LOCK_EX); /* it only saves work, so a file system may lack it */
    bool ok = look_up(entry.text, library) || build(path, entry.text, is_quiet, library, why);
    close(turn);
    return ok;
}
