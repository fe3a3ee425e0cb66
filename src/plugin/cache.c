/*
 * A source has two kinds of file here. KEY.d lists what its last build read, and KEY-CONTENTS.so is
 * the library for those files' contents. Both appear by a rename, so nobody sees half of one.
 */
#include "plugin/cache.h"

#include "common/path.h"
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

typedef struct job {
    compiler compiler;
    path_text source;
    bool is_quiet;
    path_text entry; /* the cache's folder and the KEY; empty if there is no cache */
    path_text workshop;
} job;

/* Code is loaded from it, so nobody else may be able to write there. */
static bool open_cache(path_text *folder) {
    const char *base = getenv("XDG_CACHE_HOME");
    const char *home = getenv("HOME");
    if (base && *base == '/')
        *folder = path_format("%s", base);
    else if (home && *home == '/')
        *folder = path_format("%s/.cache", home);
    else
        return false;
    mkdir(folder->text, S_IRWXU);
    *folder = path_format("%s/dmutex", folder->text);
    mkdir(folder->text, S_IRWXU);
    struct stat status;
    return stat(folder->text, &status) == 0 && S_ISDIR(status.st_mode) &&
           status.st_uid == geteuid() && !(status.st_mode & (S_IWGRP | S_IWOTH));
}

static bool name_library(const job *self, const char *rule, char library[PATH_MAX]) {
    uint64_t contents = 0;
    if (!*self->entry.text || !compiler_hash_inputs(rule, &contents))
        return false;
    *library = '\0';
    text_append(library, PATH_MAX, "%s-%016" PRIx64 ".so", self->entry.text, contents);
    return true;
}

static bool look_up(const job *self, char library[PATH_MAX]) {
    return name_library(self, path_format("%s.d", self->entry.text).text, library) &&
           access(library, R_OK) == 0;
}

static bool make_workshop(job *self, problem *why) {
    const char *temporary = getenv("TMPDIR");
    self->workshop = path_format("%s-XXXXXX", self->entry.text);
    if (*self->entry.text && mkdtemp(self->workshop.text))
        return true;
    temporary = temporary && *temporary == '/' ? temporary : "/tmp";
    self->workshop = path_format("%s/dmutex-XXXXXX", temporary);
    return mkdtemp(self->workshop.text) ||
           problem_set(why, "cannot make a folder in '%.600s' to compile it: %s", temporary,
                       strerror(errno));
}

static uint64_t hash_of_source(const job *self) {
    uint64_t hash = 0;
    file_hash_add(self->source.text, &hash);
    return hash;
}

/* An open file outlives its name, and goes when the process does. */
static bool hold_open(const char *built, char library[PATH_MAX], problem *why) {
    int descriptor = open(built, O_RDONLY);
    snprintf(library, PATH_MAX, "/proc/self/fd/%d", descriptor);
    return descriptor >= 0 || problem_set(why, "the compiler wrote no library");
}

static bool build(job *self, char library[PATH_MAX], problem *why) {
    if (!make_workshop(self, why))
        return false;
    path_text built = path_format("%s/plugin.so", self->workshop.text);
    path_text rule = path_format("%s/plugin.d", self->workshop.text);
    uint64_t before = hash_of_source(self);
    bool ok = compiler_run(&self->compiler, self->source.text, built.text, rule.text,
                           self->is_quiet, why);
    /* A source that was saved meanwhile would be filed with its older code. */
    bool is_kept = ok && name_library(self, rule.text, library) && hash_of_source(self) == before &&
                   rename(built.text, library) == 0;
    if (is_kept)
        rename(rule.text, path_format("%s.d", self->entry.text).text);
    else if (ok)
        ok = hold_open(built.text, library, why);
    unlink(built.text);
    unlink(rule.text);
    rmdir(self->workshop.text);
    return ok;
}

/* The lock only saves work, so a file system may lack it. */
static bool build_in_turn(job *self, char library[PATH_MAX], problem *why) {
    int turn = open(path_format("%s.lock", self->entry.text).text, O_RDWR | O_CREAT | O_CLOEXEC,
                    S_IRUSR | S_IWUSR);
    if (turn < 0)
        return build(self, library, why);
    flock(turn, LOCK_EX);
    bool ok = look_up(self, library) || build(self, library, why);
    close(turn);
    return ok;
}

bool cache_build(const char *source, bool is_quiet, char library[PATH_MAX], problem *why) {
    job self = {.is_quiet = is_quiet};
    struct stat status;
    if (!realpath(source, self.source.text) || access(self.source.text, R_OK) != 0 ||
        stat(self.source.text, &status) != 0)
        return problem_set(why, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode))
        return problem_set(why, "it is not a file");
    if (!compiler_find(&self.compiler, why))
        return false;
    path_text folder;
    if (!open_cache(&folder))
        return build(&self, library, why);
    self.entry = path_format("%s/%016" PRIx64, folder.text,
                             mix64(self.compiler.identity + mix_text(self.source.text)));
    return look_up(&self, library) || build_in_turn(&self, library, why);
}
