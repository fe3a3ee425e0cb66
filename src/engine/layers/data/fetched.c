/* A holder whose copy is stale fetches the record from a rank that has the last version. The name
 * of that rank reaches it the way that the count does. */
#include "engine/layers/data/copy.h"
#include "engine/layers/protocol.h"

#include <string.h>

enum { FETCH, RECORD };
static const char *const message_names[] = {"fetch", "record", NULL};

typedef struct whereabouts {
    uint64_t version;
    int64_t rank;
} whereabouts;

static void load(layer *base, engine_lock *lock, void *bytes) {
    const data_state *own = data_state_of((data_part *)base, lock);
    *(whereabouts *)bytes = (whereabouts){own->newest_version, own->newest_at};
}

static void hear_of(data_state *own, whereabouts heard) {
    if (heard.version <= own->newest_version)
        return;
    own->newest_version = heard.version;
    own->newest_at = (int32_t)heard.rank;
}

static void unload(layer *base, engine_lock *lock, const void *bytes, uint64_t completed) {
    hear_of(data_state_of((data_part *)base, lock), *(const whereabouts *)bytes);
}

static bool carry(layer *base, engine_lock *lock, bool is_leaving) {
    data_part *self = (data_part *)base;
    data_state *own = data_state_of(self, lock);
    if (is_leaving)
        hear_of(own, (whereabouts){notes_of(self, lock)->version, base->engine->rank});
    else
        notes_of(self, lock)->source = own->newest_at;
    return true;
}

static bool refresh(data_part *self, engine_lock *lock) {
    if (!data_state_of(self, lock)->is_refreshing)
        layer_send(&self->base, lock, notes_of(self, lock)->source, FETCH, NULL, 0);
    return false;
}

/* Whoever fetches holds the lock, so nobody writes the copy that is sent. */
static void receive(layer *base, engine_lock *lock, const message *received, uint64_t completed) {
    data_part *self = (data_part *)base;
    if (layer_type_of(base, received) == FETCH) {
        layer_send(base, lock, received->from, RECORD, copy_of(self, lock), self->size);
        return;
    }
    memcpy(copy_of(self, lock), received->payload, self->size);
    notes_of(self, lock)->version = engine_count(base->engine, lock);
}

static void init(layer *base) {
    layer_need_payload(base, data_init(base, refresh)->size);
    protocol_add_cargo((cargo){base, sizeof(whereabouts), .load = load, unload});
}

const layer_kind fetched_data_layer = {DATA_CALLS, .message_names = message_names, .init = init,
                                       .receive = receive, .carry = carry};
