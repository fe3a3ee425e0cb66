#include "measure/output_file.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

output_file output_file_stdout(void) {
    return (output_file){.path = "standard output", .descriptor = STDOUT_FILENO};
}

static bool cannot_write(const output_file *self, int error, problem *why) {
    return problem_set(why, "cannot write '%s': %s", self->path, strerror(error));
}

bool output_file_open(output_file *self, const char *path, if_exists policy, const char *remedy,
                      problem *why) {
    /* A file size limit is then an error like a full disk, and not a silent death. */
    signal(SIGXFSZ, SIG_IGN);
    int flags = O_RDWR | O_APPEND | O_CLOEXEC;
    *self = (output_file){.path = path, .policy = policy};
    self->descriptor = open(path, flags | O_CREAT | O_EXCL, 0666);
    self->was_created = self->descriptor >= 0;
    if (!self->was_created && errno == EEXIST)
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
    if (status.st_size && policy == EXISTS_REFUSE)
        return problem_set(why, "'%s' exists; choose another file, or %s", path, remedy);
    return true;
}

void output_file_abandon(output_file *self) {
    if (self->was_created)
        unlink(self->path);
    output_file_close(self);
}

bool output_file_starts_with(const output_file *self, const char *header) {
    size_t length = strlen(header);
    char *found = calloc(1, length + 1);
    bool same = found && pread(self->descriptor, found, length, 0) > 0 && !strcmp(found, header);
    free(found);
    return same;
}

static bool can_continue(const output_file *self, off_t size, const char *header, problem *why) {
    if (!output_file_starts_with(self, header))
        return problem_set(why,
                           "cannot append to '%s': its columns differ (another --papi, release or "
                           "program); choose another file",
                           self->path);
    char last = 0;
    if (pread(self->descriptor, &last, 1, size - 1) != 1 || last != '\n')
        return problem_set(why, "cannot append to '%s': its last line is cut off; remove that line",
                           self->path);
    return true;
}

bool output_file_begin(output_file *self, const char *header, problem *why) {
    off_t size = self->is_regular ? lseek(self->descriptor, 0, SEEK_END) : 0;
    if (size > 0 && self->policy == EXISTS_APPEND)
        return can_continue(self, size, header, why);
    if (size > 0 && ftruncate(self->descriptor, 0))
        return cannot_write(self, errno, why);
    return output_file_write(self, header, why);
}

bool output_file_write(output_file *self, const char *text, problem *why) {
    off_t before = self->is_regular ? lseek(self->descriptor, 0, SEEK_END) : 0;
    int error = 0;
    for (size_t left = strlen(text); left && !error;) {
        ssize_t written = write(self->descriptor, text, left);
        if (written < 0) {
            error = errno == EINTR ? 0 : errno;
            continue;
        }
        text += written;
        left -= (size_t)written;
    }
    /* A network file system reports a full disk only now. */
    if (!error && self->is_regular && fdatasync(self->descriptor) && errno != EINVAL)
        error = errno;
    if (error && self->is_regular && ftruncate(self->descriptor, before))
        return problem_set(why, "cannot write '%s': %s; its last line is cut off", self->path,
                           strerror(error));
    return !error || cannot_write(self, error, why);
}

void output_file_close(output_file *self) {
    if (self->descriptor > STDERR_FILENO)
        close(self->descriptor);
    *self = (output_file){.descriptor = -1};
}
