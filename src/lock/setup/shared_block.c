/* The file has no name, so it vanishes with the last process, however that ends. The others open it
 * through the creator's entry in /proc. */
#include "lock/setup/shared_block.h"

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
    int32_t process, descriptor;
    uint64_t device, inode;
} file_address;

typedef struct path {
    char text[64];
} path;

static int cannot_map(size_t size, int error) {
    return fail_because(DMUTEX_ERR_RESOURCE, "cannot map %zu bytes of shared memory: %s", size,
                        strerror(error));
}

static int create_file(size_t size, int *file, file_address *address) {
    *file = open("/dev/shm", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    struct stat facts;
    if (*file < 0 || fstat(*file, &facts))
        return cannot_map(size, errno);
    *address = (file_address){getpid(), *file, facts.st_dev, facts.st_ino};
    /* Reserve the pages now: a full /dev/shm would otherwise be a SIGBUS later. */
    int error = posix_fallocate(*file, 0, (off_t)size);
    return error ? cannot_map(size, error) : DMUTEX_SUCCESS;
}

/* In another container the same process number is another process. */
static int open_creators_file(const file_address *address) {
    path entry;
    snprintf(entry.text, sizeof entry.text, "/proc/%d/fd/%d", address->process,
             address->descriptor);
    struct stat facts;
    bool is_it = !stat(entry.text, &facts) && facts.st_dev == address->device &&
                 facts.st_ino == address->inode;
    return is_it ? open(entry.text, O_RDWR | O_CLOEXEC) : -1;
}

/* For ranks that cannot see each other's processes. The name lasts for two collective steps. */
static int open_by_name(peers *all, int creator, size_t size, int *file) {
    path own;
    path name;
    snprintf(own.text, sizeof own.text, "/proc/self/fd/%d", *file);
    snprintf(name.text, sizeof name.text, "/dev/shm/dmutex-%" PRIx64 "-%d-%d", all->id,
             all->route.generation, creator);
    bool creates = all->rank == creator;
    bool fails = creates && linkat(AT_FDCWD, own.text, AT_FDCWD, name.text, AT_SYMLINK_FOLLOW);
    int code = collective_agree(all, fails ? cannot_map(size, errno) : DMUTEX_SUCCESS);
    if (!code && *file < 0)
        *file = open(name.text, O_RDWR | O_CLOEXEC | O_NOFOLLOW);
    if (!code)
        code = collective_agree(all, *file < 0 ? cannot_map(size, errno) : DMUTEX_SUCCESS);
    if (creates)
        unlink(name.text);
    return code;
}

static int share_file(peers *all, int creator, size_t size, int *file) {
    file_address *addresses = calloc((size_t)all->ranks, sizeof *addresses);
    if (!addresses)
        return collective_agree(all, fail(DMUTEX_ERR_RESOURCE));
    bool creates = all->rank == creator;
    int code = collective_agree(all, creates ? create_file(size, file, &addresses[creator]) : 0);
    if (code) {
        free(addresses);
        return code;
    }
    code = collective_merge_bits(all, addresses, (size_t)all->ranks * sizeof *addresses);
    if (code)
        return code;
    if (!creates)
        *file = open_creators_file(&addresses[creator]);
    free(addresses);
    int64_t lacks_file = *file < 0;
    code = collective_reduce(all, &lacks_file, 1, MPI_MAX);
    return code || !lacks_file ? code : open_by_name(all, creator, size, file);
}

int shared_block_map(peers *all, int creator, size_t size, shared_block *block) {
    int file = -1;
    int code = share_file(all, creator, size, &file);
    if (!code) {
        void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (base == MAP_FAILED)
            code = cannot_map(size, errno);
        else
            *block = (shared_block){base, size};
        code = collective_agree(all, code);
    }
    if (file >= 0)
        close(file);
    return code;
}

void shared_block_unmap(shared_block *block) {
    if (block->base)
        munmap(block->base, block->size);
    block->base = NULL;
}
