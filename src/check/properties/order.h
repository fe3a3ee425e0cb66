/* Watches the order in which requests are served. It sees only requests, messages and entries, so
 * it owes nothing to an algorithm's own clocks. */
#pragma once

#include "check/subject.h"
#include "check/world.h"

/* The start of each rank's part. Masks have a bit for each rank whose request still waits. */
typedef struct order_record {
    uint64_t knows;    /* requests that happened before this rank's present */
    uint64_t causes;   /* those that happened before its request */
    uint64_t elders;   /* those that had left the doorway when it began */
    uint32_t bypassed; /* entries since it left the doorway */
    uint16_t doorway_messages;
    bool past_doorway;
    bool is_shared; /* no order is promised between two such requests */
} order_record;

static inline bool order_is_watched(const subject *rules) {
    return rules->properties & (PROPERTY_CAUSAL_ORDER | PROPERTY_FCFS | PROPERTY_BYPASS);
}

static inline bool order_watches_doorway(const subject *rules) {
    return rules->properties & (PROPERTY_FCFS | PROPERTY_BYPASS);
}

void order_request(const subject *rules, world *now, int rank, bool is_shared);

/* The rank's doorway ends when this many packets marked `in_doorway` have arrived. */
void order_end_doorway(const subject *rules, world *now, int rank, int after_messages);
void order_receive(world *now, int rank, const packet *received);
void order_enter(const subject *rules, world *now, int rank);
