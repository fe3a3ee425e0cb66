#include "lock/words/node_block.h"

#include "lock/base/error.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct slot_table {
    _Atomic uint32_t drawn;
    _Atomic uint32_t of_lock[]; /* plus one */
} slot_table;

int cannot_share(size_t size, int error) {
    return fail_because(DMUTEX_ERR_RESOURCE, "cannot map %zu bytes of shared memory: %s", size,
                        strerror(error));
}

/* Each rank may keep one spare slot. */
void node_block_plan(node_block *self, const engine_needs *needs, int locks, int ranks) {
    size_t tile = needs->tile_words * sizeof(uint64_t);
    *self = (node_block){{.size = tile, .reserved = tile}};
    if (needs->node_words == needs->tile_words)
        return;
    size_t table = sizeof(slot_table) + (size_t)locks * sizeof(uint32_t);
    self->tiles_at = self->file.reserved = (table / (2 * CACHE_LINE) + 1) * 2 * CACHE_LINE;
    self->file.size =
        self->tiles_at + ((((size_t)locks + (size_t)ranks) >> needs->tile_shift) + 1) * tile;
}

/* No rank waits for another here, since that one may have died. */
static uint32_t agree_on_slot(node_block *self, int index) {
    slot_table *table = self->file.base;
    uint32_t agreed = table->of_lock[index];
    if (agreed)
        return agreed - 1;
    uint32_t offered = self->spare ? self->spare : ++table->drawn;
    bool is_taken = atomic_compare_exchange_strong(&table->of_lock[index], &agreed, offered);
    self->spare = is_taken ? 0 : offered;
    return (is_taken ? offered : agreed) - 1;
}

int node_block_take_slot(node_block *self, const engine_needs *needs, int index, uint32_t *slot) {
    shared_file *file = &self->file;
    *slot = self->tiles_at ? agree_on_slot(self, index) : (uint32_t)index;
    size_t end =
        self->tiles_at + ((*slot >> needs->tile_shift) + 1) * needs->tile_words * sizeof(uint64_t);
    if (end <= file->reserved)
        return DMUTEX_SUCCESS;
    int error;
    do
        error =
            posix_fallocate(file->descriptor, (off_t)file->reserved, (off_t)(end - file->reserved));
    while (error == EINTR);
    if (error)
        return cannot_share(end, error);
    file->reserved = end;
    return DMUTEX_SUCCESS;
}

void node_block_close(node_block *self) {
    if (self->file.base)
        munmap(self->file.base, self->file.size);
    if (self->file.base && self->tiles_at)
        close(self->file.descriptor);
    *self = (node_block){0};
}
