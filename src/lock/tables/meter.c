#include "lock/tables/meter.h"

#include <string.h>

_Static_assert((int)ENGINE_MESSAGE_TYPES == (int)DMUTEX_MESSAGE_TYPES, "every type is counted");

void meter_open(meter *self, const engine_layout *layout, const int *names) {
    const protocol *algorithm = layout->choice->protocol;
    self->election_types = algorithm ? algorithm->election_messages : 0;
    self->detector_types = layout->detector_messages;
    self->names = names;
    memcpy(self->traffic.type_names, layout->message_names, sizeof layout->message_names);
}

static void note(meter *self, dmutex_message *last, int lock, int peer, int type, uint32_t serial) {
    *last = (dmutex_message){self->traffic.type_names[type], self->names[peer], lock, serial};
    if (self->observer)
        self->observer(self->observer_context, last, last == &self->traffic.last_sent);
}

void meter_note_send(meter *self, int lock, int to, int type, uint32_t serial) {
    note(self, &self->traffic.last_sent, lock, to, type, serial);
}

void meter_note_receive(meter *self, int lock, int from, int type, uint32_t serial) {
    self->last_sender = from;
    note(self, &self->traffic.last_received, lock, from, type, serial);
}

void meter_count_send(meter *self, int type, bool stays_on_node) {
    dmutex_traffic *traffic = &self->traffic;
    traffic->sent_by_type[type]++;
    if (self->detector_types >> type & 1)
        traffic->sent_for_detection++;
    else if (self->election_types >> type & 1)
        traffic->sent_for_election++;
    else if (stays_on_node)
        traffic->sent_within_node++;
    else
        traffic->sent_between_nodes++;
}
