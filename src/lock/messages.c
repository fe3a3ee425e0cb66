/* Sends a set's messages, counts them, and hands those that arrive to their lock. */
#include "lock/deadlock.h"
#include "lock/set.h"

int set_open_transport(dmutex_set *set, size_t max_payload, unsigned replaceable) {
    outbox_rules rules = {set->count, max_payload, replaceable,
                          .is_attended = set->options.progress != PROGRESS_NONE};
    return transport_open(set->comm, &rules, &set->transport);
}

static bool is_detector_type(int type) {
    return type >= FIRST_DETECTOR_TYPE && type < NUDGE_TYPE;
}

static void note_message(dmutex *lock, dmutex_message *last, int peer, int type, uint32_t serial) {
    dmutex_set *set = lock->set;
    *last = (dmutex_message){set->traffic.type_names[type], peer, lock->index, serial};
    if (set->observer)
        set->observer(set->observer_context, last, last == &set->traffic.last_sent);
}

void lock_count_send(dmutex *lock, int to, int type) {
    dmutex_set *set = lock->set;
    dmutex_traffic *traffic = &set->traffic;
    lock->messages_sent++;
    traffic->sent_by_type[type]++;
    if (is_detector_type(type))
        traffic->sent_for_detection++;
    else if (set->election_types >> type & 1)
        traffic->sent_for_election++;
    else if (set->placement.node_of[to] == set->placement.node_of[set->rank])
        traffic->sent_within_node++;
    else
        traffic->sent_between_nodes++;
}

void lock_send(dmutex *lock, int to, int type, const void *payload, size_t size) {
    dmutex_set *set = lock->set;
    if (set_has_failed(set))
        return;
    envelope header = {.completed = lock->completed,
                       .lock = (uint32_t)lock->index,
                       .type = (uint32_t)type,
                       .serial = (uint32_t)set->transport->out.sent};
    /* Before the send, so that no trace shows a message arriving before it left. */
    note_message(lock, &set->traffic.last_sent, to, type, header.serial);
    set_break(set, outbox_send(&set->transport->out, to, &header, payload, size));
    lock_count_send(lock, to, type);
}

static void dispatch(dmutex_set *set, const arrival *next) {
    const envelope *header = next->envelope;
    dmutex *lock = &set->locks[header->lock];
    message received = {next->from, header->type, header + 1, next->size};
    lock->messages_received++;
    lock_learn_count(lock, header->completed);
    note_message(lock, &set->traffic.last_received, next->from, header->type, header->serial);
    if (is_detector_type(received.type))
        deadlock_receive(lock, &received);
    else
        set->backend->receive(lock, &received);
}

bool set_poll(dmutex_set *set) {
    if (set_has_failed(set))
        return false;
    bool happened = set->backend->poll && set->backend->poll(set);
    if (!set->transport)
        return happened;
    arrival next;
    set_break(set, transport_receive(set->transport, &next));
    if (next.envelope)
        dispatch(set, &next);
    return happened || next.envelope;
}

bool set_answer_peers(dmutex_set *set) {
    uint64_t before = set->transport ? set->transport->in.received : 0;
    for (int budget = set->ranks + 2 * RECEIVE_RING; budget && set_poll(set); budget--)
        continue;
    return set->transport && set->transport->in.received != before;
}
