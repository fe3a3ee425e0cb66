/* The block is a file in /dev/shm, since MPI_Win_allocate_shared depends on the one-sided component
 * in use. The file has no name, so it vanishes with the last process, however that ends. The others
 * open it through the creator's entry in /proc. */
#include "lock/words/node_block.h"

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

typedef struct slot_table {
    _Atomic uint32_t drawn;
    _Atomic uint32_t of_lock[]; /* plus one */
} slot_table;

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

static int create(node_block *self, file_address *address) {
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
static int open_by_name(node_block *self, peers *all, int creator) {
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

static int share(node_block *self, peers *all, int creator) {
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

/* Among the ranks that name the same `creator`, one of themselves. */
static int map(node_block *self, peers *all, int creator) {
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

int node_block_open(node_block *self, peers *all, engine *user) {
    const engine_needs *needs = &user->needs;
    size_t tile = needs->tile_words * sizeof(uint64_t);
    *self = (node_block){.size = tile, .reserved = tile};
    if (needs->node_words != needs->tile_words) {
        size_t table = sizeof(slot_table) + (size_t)user->locks * sizeof(uint32_t);
        size_t slots = (size_t)user->locks + (size_t)all->ranks; /* with each rank's spare */
        self->tiles_at = self->reserved = (table / (2 * CACHE_LINE) + 1) * 2 * CACHE_LINE;
        self->size = self->tiles_at + ((slots >> needs->tile_shift) + 1) * tile;
    }
    int code = map(self, all, needs->node_leader);
    if (!code)
        engine_map_node(user, (_Atomic uint64_t *)((char *)self->base + self->tiles_at));
    return code;
}

/* No rank waits for another here, since that one may have died. */
static uint32_t agree_on_slot(node_block *self, int index) {
    slot_table *table = self->base;
    uint32_t agreed = table->of_lock[index];
    if (agreed)
        return agreed - 1;
    uint32_t offered = self->spare ? self->spare : ++table->drawn;
    bool is_taken = atomic_compare_exchange_strong(&table->of_lock[index], &agreed, offered);
    self->spare = is_taken ? 0 : offered;
    return (is_taken ? offered : agreed) - 1;
}

int node_block_take_slot(node_block *self, const engine_needs *needs, int index, uint32_t *slot) {
    *slot = self->tiles_at ? agree_on_slot(self, index) : (uint32_t)index;
    size_t words = ((*slot >> needs->tile_shift) + 1) * needs->tile_words;
    size_t end = self->tiles_at + words * sizeof(uint64_t);
    if (end <= self->reserved)
        return DMUTEX_SUCCESS;
    int code = allocate(self->descriptor, self->reserved, end);
    if (!code)
        self->reserved = end;
    return code;
}

void node_block_close(node_block *self) {
    if (!self->base)
        return;
    munmap(self->base, self->size);
    if (self->descriptor >= 0)
        close(self->descriptor);
    self->base = NULL;
}
