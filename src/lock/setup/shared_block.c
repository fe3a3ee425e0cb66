/* The file has no name, so it vanishes with the last process, however that ends. The others open it
 * through the creator's entry in /proc. */
#include "lock/setup/shared_block.h"

#include "lock/progress/collective.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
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

static int create_file(const shared_file *block, int *file, file_address *address) {
    size_t size = block->size;
    *file = open("/dev/shm", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    struct stat facts;
    if (*file < 0 || fstat(*file, &facts) || ftruncate(*file, (off_t)size))
        return cannot_share(size, errno);
    *address = (file_address){getpid(), *file, facts.st_dev, facts.st_ino};
    /* Reserve the pages now: a full /dev/shm would otherwise be a SIGBUS later. */
    int error = posix_fallocate(*file, 0, (off_t)block->reserved);
    return error ? cannot_share(block->reserved, error) : DMUTEX_SUCCESS;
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
    int code = collective_agree(all, fails ? cannot_share(size, errno) : DMUTEX_SUCCESS);
    if (!code && *file < 0)
        *file = open(name.text, O_RDWR | O_CLOEXEC | O_NOFOLLOW);
    if (!code)
        code = collective_agree(all, *file < 0 ? cannot_share(size, errno) : DMUTEX_SUCCESS);
    if (creates)
        unlink(name.text);
    return code;
}

static int share_file(peers *all, int creator, const shared_file *block, int *file) {
    file_address *addresses = calloc((size_t)all->ranks, sizeof *addresses);
    if (!addresses)
        return collective_agree(all, fail(DMUTEX_ERR_RESOURCE));
    bool creates = all->rank == creator;
    int code = collective_agree(all, creates ? create_file(block, file, &addresses[creator]) : 0);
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
    return code || !lacks_file ? code : open_by_name(all, creator, block->size, file);
}

int shared_block_map(peers *all, int creator, shared_file *block) {
    int file = -1;
    int code = share_file(all, creator, block, &file);
    if (!code) {
        void *base = mmap(NULL, block->size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        block->base = base == MAP_FAILED ? NULL : base;
        code = collective_agree(all, block->base ? 0 : cannot_share(block->size, errno));
    }
    if (block->base && block->reserved < block->size)
        block->descriptor = file;
    else if (file >= 0)
        close(file);
    return code;
}
