#include "sim/records.h"

#include "engine/drive/rules.h"
#include "engine/layers/data/data.h"
#include "engine/layers/protocol.h"
#include "sim/memory.h"
#include "sim/network.h"
#include "sim/one_sided.h"

#include <string.h>

void *records_in_node(engine *own, size_t offset) {
    return memory_records(SPACE_NODE, own->needs.node_leader) + offset;
}

/* A copy that is the rank's own stays in its cache. */
static void reach(engine *own, const void *bytes, bool writes) {
    if (!own->layout->has_node_block)
        return;
    const uint64_t *block = records_in_node(own, 0);
    word_access access = {writes ? ACCESS_STORE : ACCESS_LOAD, SPACE_NODE, own->needs.node_leader,
                          (size_t)((const uint64_t *)bytes - block)};
    memory_reach_line(own->context, &access);
}

void *records_use(engine *own, engine_lock *lock, bool writes) {
    void *record = data_of(own, lock);
    reach(own, record, writes);
    return record;
}

/* The version lies behind the record. A single node has one copy, which needs none. */
void records_note_version(engine *own, engine_lock *lock) {
    const engine_layout *layout = own->layout;
    size_t size = layout->choice->data_size;
    if (size && (layout->protocol || layout->has_window))
        reach(own, (char *)data_of(own, lock) + round_up_8(size), true);
}

/* The first line has its wait, and the others follow it at the node's bandwidth. */
static void copy_whole(engine *own, engine_lock *lock, bool writes) {
    process *self = own->context;
    records_use(own, lock, writes);
    double bytes = (double)own->layout->choice->data_size;
    self->owed_ns += llround(bytes / machine.paths[WITHIN_NODE].bytes_per_s * NS_PER_S);
}

void records_copy_for(engine *own, engine_lock *lock, const message *any, bool is_received) {
    const engine_layout *layout = own->layout;
    size_t size = layout->choice->data_size;
    if (size && layout->protocol && any->size >= size &&
        (any->type >= layout->stack[1].first_type || protocol_passes_lock(layout, any->type)))
        copy_whole(own, lock, is_received);
}

bool records_transfer(engine *own, engine_lock *lock, const window_transfer *moved) {
    network_flush(own->context);
    copy_whole(own, lock, !moved->is_put);
    bool is_in_pieces = own->layout->atomics_wait;
    for (uint32_t left = moved->rank == own->rank ? 0 : (uint32_t)moved->size; left;) {
        uint32_t piece = is_in_pieces && left > TRANSFER_PIECE ? TRANSFER_PIECE : left;
        /* A put of a piece fetches what it replaces. */
        one_sided_transfer(own->context, moved->rank, moved->is_put ? piece : 0,
                           moved->is_put && !is_in_pieces ? 0 : piece);
        left -= piece;
    }
    void *place = memory_records(SPACE_WINDOW, moved->rank) + moved->offset;
    memcpy(moved->is_put ? place : moved->bytes, moved->is_put ? moved->bytes : place, moved->size);
    return true;
}
