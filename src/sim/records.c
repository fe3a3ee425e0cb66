#include "sim/records.h"

#include "engine/drive/rules.h"
#include "engine/layers/data/data.h"
#include "engine/layers/protocol.h"
#include "measure/row.h"
#include "sim/memory.h"
#include "sim/one_sided.h"

#include <stdlib.h>
#include <string.h>

/* A word in these has the offset that it has in memory.h, which keeps its cache line. */
struct records {
    uint64_t *node_block, *window; /* NULL where the rank has none */
};

records *records_open(const world *all) {
    return or_exit(calloc((size_t)all->config->ranks, sizeof(records)));
}

void records_provide(const world *all, const engine *own) {
    const engine_needs *needs = &own->needs;
    if (!own->layout->choice->data_size)
        return;
    if (needs->node_words && needs->node_leader == own->rank)
        all->records[own->rank].node_block = or_exit(calloc(needs->node_words, sizeof(uint64_t)));
    if (needs->window_words)
        all->records[own->rank].window = or_exit(calloc(needs->window_words, sizeof(uint64_t)));
}

void *records_in_node(const world *all, const engine *own, size_t offset) {
    return all->records[own->needs.node_leader].node_block + offset;
}

/* A copy that is the rank's own stays in its cache. */
static void reach(process *self, const engine *own, const void *bytes, bool writes) {
    if (!own->layout->has_node_block)
        return;
    const uint64_t *block = records_in_node(self->world, own, 0);
    word_access access = {writes ? ACCESS_STORE : ACCESS_LOAD, SPACE_NODE, own->needs.node_leader,
                          (size_t)((const uint64_t *)bytes - block)};
    memory_reach_line(self, &access);
}

void *records_use(process *self, const engine *own, engine_lock *lock, bool writes) {
    void *record = data_of(own, lock);
    reach(self, own, record, writes);
    return record;
}

/* The version lies behind the record. A single node has one copy, which needs none. */
void records_note_version(process *self, const engine *own, engine_lock *lock) {
    const engine_layout *layout = own->layout;
    size_t size = layout->choice->data_size;
    if (size && (layout->protocol || layout->has_window))
        reach(self, own, (char *)data_of(own, lock) + round_up_8(size), true);
}

/* The first line has its wait, and the others follow it at the node's bandwidth. */
static void copy_whole(process *self, const engine *own, engine_lock *lock, bool writes) {
    size_t size = own->layout->choice->data_size;
    records_use(self, own, lock, writes);
    process_owe(self, copying_ns(self->world->machine, size));
}

void records_copy_for(process *self, const engine *own, engine_lock *lock, const message *any,
                      bool is_received) {
    const engine_layout *layout = own->layout;
    size_t size = layout->choice->data_size;
    if (size && layout->protocol && any->size >= size &&
        (any->type >= layout->stack[1].first_type || protocol_passes_lock(layout, any->type)))
        copy_whole(self, own, lock, is_received);
}

void records_transfer(process *self, const engine *own, engine_lock *lock,
                      const window_transfer *moved) {
    copy_whole(self, own, lock, !moved->is_put);
    bool is_in_pieces = own->layout->atomics_wait;
    for (size_t left = moved->rank == self->rank ? 0 : moved->size; left;) {
        size_t piece = is_in_pieces && left > TRANSFER_PIECE ? TRANSFER_PIECE : left;
        /* A put of a piece fetches what it replaces. */
        one_sided_transfer(self, moved->rank,
                           (transfer_bytes){moved->is_put ? (uint32_t)piece : 0,
                                            moved->is_put && !is_in_pieces ? 0 : (uint32_t)piece});
        left -= piece;
    }
    void *place = self->world->records[moved->rank].window + moved->offset;
    memcpy(moved->is_put ? place : moved->bytes, moved->is_put ? moved->bytes : place, moved->size);
}
