#include "profile/program.h"

#include "measure/command.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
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

path_text program_find(const char *name) {
    path_text path = strchr(name, '/') ? path_format("%s", name) : look_up(name);
    if (!is_runnable(path.text))
        refuse("cannot run '%.600s': %s", name, strerror(errno));
    if (is_static(path.text))
        refuse("'%.600s' is linked statically, so no library can be preloaded; link it against a "
               "shared MPI library",
               name);
    return path;
}
