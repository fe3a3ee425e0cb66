/* The file has no name, so it vanishes with the last process, however that ends. The others open it
 * through the creator's entry in /proc. */
#include "lock/setup/shared_file.h"

#include "lock/progress/collective.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct file_address {
    char path[32];
    uint64_t device, inode;
} file_address;

/* For a call that has set errno if it has failed. */
static int cannot_share_if(bool has_failed, size_t size) {
    return has_failed
               ? fail_because(DMUTEX_ERR_RESOURCE, "cannot map %zu bytes of shared memory: %s",
                              size, strerror(errno))
               : DMUTEX_SUCCESS;
}

static int allocate(int descriptor, size_t start, size_t end) {
    do
        errno = posix_fallocate(descriptor, (off_t)start, (off_t)(end - start));
    while (errno == EINTR);
    return cannot_share_if(errno, end);
}

static int create(shared_file *self, file_address *address) {
    int file = self->descriptor = open("/dev/shm", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    struct stat facts;
    if (file < 0 || fstat(file, &facts) || ftruncate(file, (off_t)self->size))
        return cannot_share_if(true, self->size);
    *address = (file_address){.device = facts.st_dev, .inode = facts.st_ino};
    snprintf(address->path, sizeof address->path, "/proc/%d/fd/%d", getpid(), file);
    return allocate(file, 0, self->reserved);
}

/* In another container the same process number is another process. */
static int open_at(const file_address *address) {
    struct stat facts;
    bool is_it = !stat(address->path, &facts) && facts.st_dev == address->device &&
                 facts.st_ino == address->inode;
    return is_it ? open(address->path, O_RDWR | O_CLOEXEC) : -1;
}

/* For ranks that cannot see each other's processes. The name lasts for two collective steps. */
static int open_by_name(shared_file *self, peers *all, int creator) {
    short_text own = short_text_of("/proc/self/fd/%d", self->descriptor);
    char name[64];
    snprintf(name, sizeof name, "/dev/shm/dmutex-%" PRIx64 "-%d-%d", all->id, all->generation,
             creator);
    bool creates = all->rank == creator;
    bool fails = creates && linkat(AT_FDCWD, own.text, AT_FDCWD, name, AT_SYMLINK_FOLLOW);
    int code = collective_agree(all, cannot_share_if(fails, self->size));
    if (!code && self->descriptor < 0)
        self->descriptor = open(name, O_RDWR | O_CLOEXEC | O_NOFOLLOW);
    if (!code)
        code = collective_agree(all, cannot_share_if(self->descriptor < 0, self->size));
    if (creates)
        unlink(name);
    return code;
}

static int share(shared_file *self, peers *all, int creator) {
    file_address own = {0};
    int code = collective_agree(all, all->rank == creator ? create(self, &own) : DMUTEX_SUCCESS);
    if (code)
        return code;
    file_address *addresses = collective_gather(all, &own, sizeof own);
    if (addresses && all->rank != creator)
        self->descriptor = open_at(&addresses[creator]);
    free(addresses);
    return collective_value(all, self->descriptor < 0, MPI_MAX) ? open_by_name(self, all, creator)
                                                                : failure_status(all);
}

int shared_file_map(shared_file *self, peers *all, int creator) {
    self->descriptor = -1;
    int code = share(self, all, creator);
    if (!code) {
        void *base =
            mmap(NULL, self->size, PROT_READ | PROT_WRITE, MAP_SHARED, self->descriptor, 0);
        self->base = base == MAP_FAILED ? NULL : base;
        code = collective_agree(all, cannot_share_if(!self->base, self->size));
    }
    if (self->descriptor >= 0 && (!self->base || self->reserved == self->size)) {
        close(self->descriptor);
        self->descriptor = -1;
    }
    return code;
}

int shared_file_reserve(shared_file *self, size_t end) {
    if (end <= self->reserved)
        return DMUTEX_SUCCESS;
    int code = allocate(self->descriptor, self->reserved, end);
    if (!code)
        self->reserved = end;
    return code;
}

void shared_file_close(shared_file *self) {
    if (!self->base)
        return;
    munmap(self->base, self->size);
    if (self->descriptor >= 0)
        close(self->descriptor);
    self->base = NULL;
}
