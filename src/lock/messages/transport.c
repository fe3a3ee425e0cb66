#include "lock/messages/transport.h"

#include "lock/base/error.h"

#include <stdlib.h>

int transport_open(peers *all, const outbox_rules *rules, transport **opened) {
    transport *self = *opened = calloc(1, sizeof *self);
    if (!self)
        return fail(DMUTEX_ERR_RESOURCE);
    int code = inbox_open(&self->in, all, rules->max_payload);
    return code ? code : outbox_open(&self->out, all, rules);
}

void transport_close(transport *self, bool all_were_received) {
    if (!self)
        return;
    inbox_close(&self->in);
    outbox_close(&self->out, all_were_received);
    free(self);
}

int transport_receive(transport *self, arrival *next) {
    int code;
    do
        code = inbox_take(&self->in, next);
    while (next->envelope && next->envelope->type == RECEIPT_TYPE);
    if (next->envelope)
        outbox_heard_from(&self->out, next->from);
    return code;
}

int transport_tidy(transport *self) {
    int code = inbox_tidy(&self->in);
    return code ? code : outbox_tidy(&self->out);
}
