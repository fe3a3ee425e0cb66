/* The record rides on the token, so the copy where the token is is never stale. */
#include "engine/layers/data/copy.h"
#include "engine/layers/protocol.h"

#include <string.h>

static void send(layer *base, engine_lock *lock, int to, const message *sent) {
    data_part *self = (data_part *)base;
    if (!protocol_passes_lock(base->engine->layout, sent->type)) {
        layer_forward(base, lock, to, sent);
        return;
    }
    void *buffer = (char *)base->engine->scratch + self->buffer_at;
    memcpy(buffer, copy_of(self, lock), round_up_8(self->size));
    protocol_forward_behind(base, lock, to, sent, buffer, round_up_8(self->size));
}

static message without_record(const layer *base, const message *any) {
    return protocol_passes_lock(base->engine->layout, any->type)
               ? message_behind(any, round_up_8(((const data_part *)base)->size))
               : *any;
}

/* A copy that is current is left alone: readers with a permit may be at it. */
static void receive(layer *base, engine_lock *lock, const message *received, uint64_t completed) {
    data_part *self = (data_part *)base;
    message rest = without_record(base, received);
    uint64_t version = completed >> base->engine->flag_bits;
    if (rest.size != received->size && notes_of(self, lock)->version < version) {
        memcpy(copy_of(self, lock), received->payload, self->size);
        notes_of(self, lock)->version = version;
    }
    receive_at(base->below, lock, &rest, completed);
}

static void describe(const layer *base, const message *sent, uint64_t completed, description *out) {
    message rest = without_record(base, sent);
    describe_at(base->below, &rest, completed, out);
}

static bool refresh(data_part *self, engine_lock *lock) {
    engine *owner = self->base.engine;
    owner->host->fault(owner, "the lock passes between ranks only by its token_messages");
    return true;
}

static void init(layer *base) {
    data_part *self = (data_part *)base;
    data_init(base);
    self->refresh = refresh;
    base->engine->needs.max_payload += round_up_8(self->size);
    self->buffer_at = layer_take_scratch(base, base->engine->needs.max_payload);
}

const layer_kind token_data_layer = {DATA_CALLS, .init = init, .receive = receive,
                                     .describe = describe, .send = send};
