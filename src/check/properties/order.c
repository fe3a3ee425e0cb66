#include "check/properties/order.h"

#include <inttypes.h>

static const order_record *record_of(const world *now, int rank) {
    return world_read(now, rank);
}

static order_record *edit_record(world *now, int rank) {
    return world_edit(now, rank);
}

void order_request(const subject *rules, world *now, int rank, bool is_shared) {
    order_record *record = edit_record(now, rank);
    record->is_shared = is_shared;
    if (rules->properties & PROPERTY_CAUSAL_ORDER) {
        record->causes = record->knows;
        record->knows |= bit_of(rank);
    }
    if (rules->properties & PROPERTY_FCFS)
        for (int other = 0; other < now->model->actors; other++)
            if (record_of(now, other)->past_doorway)
                record->elders |= bit_of(other);
}

void order_end_doorway(const subject *rules, world *now, int rank, int after_messages) {
    if (!order_watches_doorway(rules))
        return;
    order_record *record = edit_record(now, rank);
    record->doorway_messages = (uint16_t)after_messages;
    record->past_doorway = after_messages == 0;
    if (record->past_doorway)
        world_note(now, rank, "is past the doorway");
}

void order_receive(world *now, int rank, const packet *received) {
    edit_record(now, rank)->knows |= received->knows;
    if (!received->in_doorway)
        return;
    order_record *sender = edit_record(now, received->from);
    sender->past_doorway = --sender->doorway_messages == 0;
}

static void count_bypass(const subject *rules, world *now, int overtaken) {
    if (++edit_record(now, overtaken)->bypassed > rules->max_bypass)
        world_fail(
            now, "bypass",
            "rank %d is overtaken %" PRId64 " time%s after its doorway; the bound is %" PRId64,
            overtaken, rules->max_bypass + 1, rules->max_bypass ? "s" : "", rules->max_bypass);
}

void order_enter(const subject *rules, world *now, int rank) {
    if (!order_is_watched(rules))
        return;
    order_record *record = edit_record(now, rank);
    uint64_t fellow_readers = 0;
    for (int other = 0; record->is_shared && other < now->model->actors; other++)
        fellow_readers |= record_of(now, other)->is_shared ? bit_of(other) : 0;
    record->causes &= ~fellow_readers;
    record->elders &= ~fellow_readers;
    if (record->causes)
        world_fail(now, "causal-order",
                   "rank %d enters before rank %d, whose request happened before its own", rank,
                   __builtin_ctzll(record->causes));
    if (record->elders)
        world_fail(now, "fcfs",
                   "rank %d enters before rank %d, which was past the doorway when it began", rank,
                   __builtin_ctzll(record->elders));
    *record = (order_record){.knows = record->knows};

    for (int other = 0; other < now->model->actors; other++) {
        const order_record *seen = record_of(now, other);
        if (seen->past_doorway && rules->properties & PROPERTY_BYPASS &&
            !(fellow_readers & bit_of(other)))
            count_bypass(rules, now, other);
        if (!((seen->knows | seen->causes | seen->elders) & bit_of(rank)))
            continue;
        order_record *edited = edit_record(now, other);
        edited->knows &= ~bit_of(rank);
        edited->causes &= ~bit_of(rank);
        edited->elders &= ~bit_of(rank);
    }
    world_forget_request(now, rank);
}
