#include "measure/output_file.h"

#include "measure/command.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static bool cannot_write(const output_file *self, int error, problem *why) {
    return problem_set(why, "cannot write '%s': %s", self->path, strerror(error));
}

bool output_file_open(output_file *self, const char *path, const char *remedy, problem *why) {
    /* A file size limit is then an error like a full disk, and not a silent death. */
    signal(SIGXFSZ, SIG_IGN);
    int flags = O_RDWR | O_APPEND | O_CLOEXEC;
    *self = (output_file){.path = path};
    self->descriptor = open(path, flags | O_CREAT | O_EXCL, 0666);
    self->is_new = self->descriptor >= 0;
    if (!self->is_new && errno == EEXIST)
        self->descriptor = open(path, flags);
    struct stat status;
    if (self->descriptor < 0 || fstat(self->descriptor, &status))
        return cannot_write(self, errno, why);
    self->is_regular = S_ISREG(status.st_mode);
    if (!self->is_regular)
        return true;
    /* Some cluster file systems have no locks; only a lock that is taken counts. */
    if (flock(self->descriptor, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
        return problem_set(why, "'%s' is being written already; choose another file", path);
    self->had_content = status.st_size;
    return !self->had_content || !remedy ||
           problem_set(why, "'%s' exists; choose another file, or %s", path, remedy);
}

void output_file_abandon(const output_file *self) {
    if (self->is_new)
        unlink(self->path);
}

bool output_file_starts_with(const output_file *self, const char *text) {
    char *found = or_exit(calloc(1, strlen(text) + 1));
    bool same = pread(self->descriptor, found, strlen(text), 0) > 0 && !strcmp(found, text);
    free(found);
    return same;
}

bool output_file_ends_line(const output_file *self) {
    char last = 0;
    off_t size = lseek(self->descriptor, 0, SEEK_END);
    return pread(self->descriptor, &last, 1, size - 1) == 1 && last == '\n';
}

bool output_file_begin(output_file *self, const char *text, problem *why) {
    if (self->had_content && ftruncate(self->descriptor, 0))
        return cannot_write(self, errno, why);
    return output_file_write(self, text, why);
}

bool output_file_write(output_file *self, const char *text, problem *why) {
    off_t before = self->is_regular ? lseek(self->descriptor, 0, SEEK_END) : 0;
    size_t length = strlen(text);
    ssize_t written = 0;
    for (size_t done = 0; done < length && written >= 0; done += (size_t)written)
        written = TEMP_FAILURE_RETRY(write(self->descriptor, text + done, length - done));
    /* A network file system reports a full disk only when it syncs. */
    if (written >= 0 && !(self->is_regular && fdatasync(self->descriptor) && errno != EINVAL)) {
        self->is_new = false;
        return true;
    }
    cannot_write(self, errno, why);
    if (self->is_regular && ftruncate(self->descriptor, before))
        text_append(why->text, sizeof why->text, "; its last line is cut off");
    return false;
}
