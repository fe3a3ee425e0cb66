/* Counts a set's messages, and shows them to an observer. Not thread-safe. */
#pragma once

#include "engine/compose/compose.h"
#include "lock/dmutex.h"

typedef struct lock_counts {
    uint64_t entries, shared_entries, messages_sent, messages_received;
} lock_counts;

typedef struct meter {
    dmutex_traffic traffic;
    unsigned election_types, detector_types;
    const int *names; /* as in `peers` */
    int last_sender;  /* by its present number */
    dmutex_observer *observer;
    void *observer_context;
} meter;

void meter_open(meter *self, const engine_layout *layout, const int *names);

/* Before the send, so that no trace shows a message arriving before it left. */
void meter_note_send(meter *self, int lock, int to, int type, uint32_t serial);
void meter_count_send(meter *self, int type, bool stays_on_node);

void meter_note_receive(meter *self, int lock, int from, int type, uint32_t serial);
