#include "lock/words/node_block.h"

typedef struct slot_table {
    _Atomic uint32_t drawn;
    _Atomic uint32_t of_lock[]; /* plus one */
} slot_table;

int node_block_open(node_block *self, peers *all, engine *user) {
    const engine_needs *needs = &user->needs;
    size_t tile = needs->tile_words * sizeof(uint64_t);
    *self = (node_block){{.size = tile, .reserved = tile}};
    if (needs->node_words != needs->tile_words) {
        size_t table = sizeof(slot_table) + (size_t)user->locks * sizeof(uint32_t);
        size_t slots = (size_t)user->locks + (size_t)all->ranks; /* with each rank's spare */
        self->tiles_at = self->file.reserved = (table / (2 * CACHE_LINE) + 1) * 2 * CACHE_LINE;
        self->file.size = self->tiles_at + ((slots >> needs->tile_shift) + 1) * tile;
    }
    int code = shared_file_map(&self->file, all, needs->node_leader);
    if (!code)
        engine_map_node(user, (_Atomic uint64_t *)((char *)self->file.base + self->tiles_at));
    return code;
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
    *slot = self->tiles_at ? agree_on_slot(self, index) : (uint32_t)index;
    size_t words = ((*slot >> needs->tile_shift) + 1) * needs->tile_words;
    return shared_file_reserve(&self->file, self->tiles_at + words * sizeof(uint64_t));
}
