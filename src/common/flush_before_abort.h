/* A launcher drops the output that it has not passed on when a rank aborts. */
#pragma once

#include "common/clock.h"

#include <stdbool.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

static inline bool is_unread_pipe(int descriptor) {
    struct stat file;
    int unread;
    return !fstat(descriptor, &file) && S_ISFIFO(file.st_mode) &&
           !ioctl(descriptor, FIONREAD, &unread) && unread > 0;
}

/* Call it between the message and the abort. It waits up to 5 s for the launcher to read standard
 * output and error, and a little longer for the way to the user, which cannot be seen from here. */
static inline void flush_before_abort(void) {
    int64_t until = now_ns() + 5 * NS_PER_S;
    while ((is_unread_pipe(STDOUT_FILENO) || is_unread_pipe(STDERR_FILENO)) && now_ns() < until)
        sleep_ns(NS_PER_MS);
    sleep_ns(NS_PER_S / 5);
}
