/* Watches the order in which requests are served. It sees only requests, messages and entries, so
 * it owes nothing to an algorithm's own clocks. */
#include "check/properties/properties.h"

void order_request(world *now, bool is_shared) {
    order_record *record = &now->own->order;
    now->own->request_is_watched = true; /* a memory lock's for good: its signals begin none */
    record->is_shared = is_shared;
    if (is_checked(now, PROPERTY_CAUSAL_ORDER)) {
        record->causes = record->knows;
        record->knows |= bit_of(now->rank);
    }
    for (int other = 0; is_checked(now, PROPERTY_FCFS) && other < ranks_in(now); other++)
        if (rank_in(now, other)->order.past_doorway)
            record->elders |= bit_of(other);
}

/* The order of service is promised to the protocol's requests. With threads and cancellations those
 * are not the users' own, so they are noticed here, before their first effect. */
static void notice_request(world *now, const engine_lock *lock) {
    if (lock->phase != LOCK_REQUESTED || now->own->request_is_watched)
        return;
    order_request(now, lock->is_shared);
    now->is_sending_doorway = is_checked(now, DOORWAY_PROPERTIES) &&
                              !(now->tested->choice.protocol->traits & TRAIT_MARKS_DOORWAY);
    now->sent = 0;
}

void order_send(world *now, const engine_lock *lock, packet *header) {
    notice_request(now, lock);
    header->in_doorway = now->is_sending_doorway;
    header->knows = now->own->order.knows;
    now->sent++;
}

void order_end_event(world *now, const engine_lock *lock, const outcome *done) {
    notice_request(now, lock);
    if (now->is_sending_doorway && !done->granted)
        order_end_doorway(now, now->sent);
    now->is_sending_doorway = false;
}

void order_end_doorway(world *now, int after_messages) {
    if (!is_checked(now, DOORWAY_PROPERTIES))
        return;
    now->own->order.doorway_messages = (uint16_t)after_messages;
    now->own->order.past_doorway = after_messages == 0;
    if (after_messages == 0)
        world_note(now, now->rank, "is past the doorway");
}

/* A step ends either before an access that may race, which is in mid-call, or at a wait. */
void order_look_for_wait(world *now) {
    if (now->own->order.past_doorway || now->own->mid_call ||
        lock_in(now, now->rank, 0)->phase != LOCK_REQUESTED)
        return;
    order_end_doorway(now, 0);
    now->tested->has_shown_doorway = true;
}

void order_receive(world *now, const packet *received) {
    now->own->order.knows |= received->knows;
    if (!received->in_doorway)
        return;
    order_record *sender = &edit_rank(now, received->from)->order;
    sender->past_doorway = --sender->doorway_messages == 0;
}

static void count_bypass(world *now, int overtaken) {
    int64_t bound = now->tested->max_bypass;
    if (++edit_rank(now, overtaken)->order.bypassed > bound)
        world_fail(now, "bypass",
                   "rank %d is overtaken %" PRId64
                   " time%s after its doorway; the bound is %" PRId64,
                   overtaken, bound + 1, bound ? "s" : "", bound);
}

/* Clears what a rank, and the messages on their way to it, know of the actor's request. */
static void forget_request(world *now, int rank) {
    uint64_t served = bit_of(now->rank);
    const order_record *seen = &rank_in(now, rank)->order;
    if ((seen->knows | seen->causes | seen->elders) & served) {
        order_record *edited = &edit_rank(now, rank)->order;
        edited->knows &= ~served;
        edited->causes &= ~served;
        edited->elders &= ~served;
    }
    for (packet *each = NULL; (each = world_next_mail(now, rank, each));) {
        if (!(each->knows & served) && !(each->in_doorway && each->from == now->rank))
            continue;
        world_edit(now, now->ranks + rank);
        each->knows &= ~served;
        each->in_doorway &= each->from != now->rank;
    }
}

void order_enter(world *now) {
    if (!is_checked(now, ORDER_PROPERTIES))
        return;
    order_record *record = &now->own->order;
    uint64_t rivals = ALL_RANKS;
    for (int other = 0; record->is_shared && other < ranks_in(now); other++)
        if (rank_in(now, other)->order.is_shared)
            rivals &= ~bit_of(other);
    if (record->causes & rivals)
        world_blame(now, "causal-order",
                    "enters before rank %d, whose request happened before its own",
                    __builtin_ctzll(record->causes & rivals));
    if (record->elders & rivals)
        world_blame(now, "fcfs", "enters before rank %d, which was past the doorway when it began",
                    __builtin_ctzll(record->elders & rivals));
    *record = (order_record){.knows = record->knows};
    for (int other = 0; other < ranks_in(now); other++) {
        if (is_checked(now, PROPERTY_BYPASS) && rank_in(now, other)->order.past_doorway &&
            rivals & bit_of(other))
            count_bypass(now, other);
        forget_request(now, other);
    }
}
