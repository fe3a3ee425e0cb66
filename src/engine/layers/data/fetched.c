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

static void send(layer *base, engine_lock *lock, int to, const message *sent) {
    data_part *self = (data_part *)base;
    if (!protocol_passes_lock(base->engine->layout, sent->type)) {
        layer_forward(base, lock, to, sent);
        return;
    }
    const data_state *own = data_state_of(self, lock);
    whereabouts *newest = (void *)((char *)base->engine->scratch + self->buffer_at);
    *newest = (whereabouts){own->newest_version, own->newest_at};
    protocol_forward_behind(base, lock, to, sent, newest, sizeof *newest);
}

static void hear_of(data_state *own, whereabouts heard) {
    if (heard.version <= own->newest_version)
        return;
    own->newest_version = heard.version;
    own->newest_at = (int32_t)heard.rank;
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
    data_state *own = data_state_of(self, lock);
    const copy_notes *notes = notes_of(self, lock);
    bool is_stale = notes->version < engine_count(self->base.engine, lock);
    if (is_stale && !own->is_fetching)
        layer_send(&self->base, lock, notes->source, FETCH, NULL, 0);
    own->is_fetching = is_stale;
    return !is_stale;
}

static message without_whereabouts(const layer *base, const message *any) {
    return protocol_passes_lock(base->engine->layout, any->type)
               ? message_behind(any, sizeof(whereabouts))
               : *any;
}

/* Whoever fetches holds the lock, so nobody writes the copy that is sent. */
static void receive(layer *base, engine_lock *lock, const message *received, uint64_t completed) {
    data_part *self = (data_part *)base;
    int type = layer_type_of(base, received);
    if (type == FETCH) {
        layer_send(base, lock, received->from, RECORD, copy_of(self, lock), self->size);
    } else if (type == RECORD) {
        memcpy(copy_of(self, lock), received->payload, self->size);
        notes_of(self, lock)->version = engine_count(base->engine, lock);
    } else {
        message rest = without_whereabouts(base, received);
        if (rest.size != received->size)
            hear_of(data_state_of(self, lock), *(const whereabouts *)received->payload);
        receive_at(base->below, lock, &rest, completed);
    }
}

static void describe(const layer *base, const message *sent, uint64_t completed, description *out) {
    message rest = without_whereabouts(base, sent);
    describe_at(base->below, &rest, completed, out);
}

static void init(layer *base) {
    data_part *self = (data_part *)base;
    data_init(base);
    self->refresh = refresh;
    base->engine->needs.max_payload += sizeof(whereabouts);
    self->buffer_at = layer_take_scratch(base, base->engine->needs.max_payload);
    layer_need_payload(base, self->size);
}

const layer_kind fetched_data_layer = {DATA_CALLS,           .message_names = message_names,
                                       .init = init,         .receive = receive,
                                       .describe = describe, .send = send,
                                       .carry = carry};
