#include "profile/program.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_runnable(const char *path) {
    struct stat status;
    if (stat(path, &status))
        return false;
    errno = EISDIR;
    return !S_ISDIR(status.st_mode) && !access(path, X_OK);
}

static bool find_on_path(const char *name, char path[PATH_MAX]) {
    const char *folders = getenv("PATH");
    for (const char *next = folders ? folders : "/bin:/usr/bin";; next++) {
        int length = (int)strcspn(next, ":");
        snprintf(path, PATH_MAX, "%.*s%s%s", length, next, length ? "/" : "./", name);
        if (is_runnable(path))
            return true;
        next += length;
        if (!*next)
            return false;
    }
}

/* An ELF file that names no dynamic loader. A script is not one. */
static bool is_static(const char *path) {
    int file = open(path, O_RDONLY);
    ElfW(Ehdr) header;
    bool lacks_loader = file >= 0 && read(file, &header, sizeof header) == sizeof header &&
                        !memcmp(header.e_ident, ELFMAG, SELFMAG) &&
                        header.e_phentsize == sizeof(ElfW(Phdr));
    for (int i = 0; lacks_loader && i < header.e_phnum; i++) {
        ElfW(Phdr) segment;
        off_t at = (off_t)(header.e_phoff + i * sizeof segment);
        lacks_loader = pread(file, &segment, sizeof segment, at) == sizeof segment &&
                       segment.p_type != PT_INTERP;
    }
    if (file >= 0)
        close(file);
    return lacks_loader;
}

bool program_find(const char *name, char path[PATH_MAX], problem *why) {
    if (strchr(name, '/') || !find_on_path(name, path)) {
        /* mpirun looks in the current folder too. */
        snprintf(path, PATH_MAX, "%s%s", strchr(name, '/') ? "" : "./", name);
        if (!is_runnable(path))
            return problem_set(why, "cannot run '%.600s': %s", name, strerror(errno));
    }
    return !is_static(path) ||
           problem_set(why,
                       "'%.600s' is linked statically, so no library can be preloaded; link it "
                       "against a shared MPI library",
                       name);
}
