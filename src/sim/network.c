/* A packet in flight has a courier: an actor that waits for SimGrid to carry it. SimGrid's
 * mailboxes deliver in the order of sending, so a far or long message would hold up all others. */
#include "sim/network.h"

#include "sim/child.h"
#include "sim/platform.h"
#include "sim/recorder.h"

#include <simgrid/actor.h>
#include <simgrid/host.h>
#include <simgrid/link.h>
#include <simgrid/semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <xbt/dynar.h>

enum { MAX_COURIERS = 1 << 17 };

/* On the machine `textbook`, the bytes of a message take less than this. */
#define CLOCK_STEP_S 1e-11

typedef struct courier {
    struct courier *next_idle;
    packet *load;
    sg_sem_t call;
} courier;

typedef struct packet_queue {
    packet *first, *last;
} packet_queue;

/* One rank's end of the network. */
typedef struct port {
    packet_queue inbox[CHANNELS][PATH_KINDS];
    path_kind polled_next[CHANNELS];
    packet_queue outbox, backlog, in_flight;
    int couriers;  /* that carry its packets now */
    int held_back; /* packets in flight that have landed ahead of an earlier one */
} port;

static port ports[MAX_RANKS];
static courier *idle_couriers;
static uint64_t unfinished; /* packets that are not handled yet, and travels */
static sg_sem_t quiet_listener;
static transit slowest_transit;

static packet *queue_push(packet_queue *queue, packet *added) {
    added->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = added;
    return queue->last = added;
}

static packet *queue_pop(packet_queue *queue) {
    packet *first = queue->first;
    if (first)
        queue->first = first->next;
    return first;
}

/* ---- For whoever watches the run ---- */

static void note_transit(int from, int to, int64_t left_at) {
    int64_t ns = simulated_ns() - left_at;
    if (ns > slowest_transit.ns)
        slowest_transit = (transit){from, to, ns};
}

transit network_slowest_transit(void) {
    for (int rank = 0; rank < world.config->ranks; rank++)
        for (const packet *next = ports[rank].in_flight.first; next; next = next->next)
            if (!next->has_landed)
                note_transit(next->from, next->to, next->left_at);
    return slowest_transit;
}

bool network_is_quiet(void) {
    return !unfinished;
}

void network_signal_quiet(sg_sem_t listener) {
    quiet_listener = listener;
}

static void count_finished(void) {
    if (--unfinished == 0 && quiet_listener)
        sg_sem_release(quiet_listener);
}

/* ---- On the way ---- */

/* Waits for the message's turn on each link of its route. Left alone, SimGrid would share a full
 * link among thousands of small messages, and solve for all of them again whenever one arrives.
 * Returns the bytes that are still to be carried: a message that queued has had its time. */
static double queue_for_links(sg_host_t from, sg_host_t to, double bytes) {
    bool has_queued = false;
    double slowest = 0;
    xbt_dynar_t route = xbt_dynar_new(sizeof(sg_link_t), NULL);
    sg_host_get_route(from, to, route);
    for (unsigned long i = 0; i < xbt_dynar_length(route); i++) {
        sg_link_t link = xbt_dynar_get_as(route, i, sg_link_t);
        if (sg_link_get_bandwidth(link) <= 0)
            child_fail_platform("its link '%s' has no bandwidth at %s", sg_link_get_name(link),
                                duration_rounded((double)simulated_ns()).text);
        double passage = bytes / sg_link_get_bandwidth(link);
        slowest = fmax(slowest, passage);
        if (!sg_link_is_shared(link))
            continue;
        if (!sg_link_get_data(link))
            sg_link_set_data(link, or_exit(calloc(1, sizeof(double))));
        double *free_at = sg_link_get_data(link);
        double now = simgrid_get_clock();
        double turn = fmax(*free_at, now);
        *free_at = turn + passage;
        has_queued |= turn > now;
        if (turn > now)
            sg_actor_sleep_for(turn - now);
    }
    xbt_dynar_free(&route);
    if (!has_queued)
        return bytes;
    sg_actor_sleep_for(slowest);
    return 0;
}

/* SimGrid's transfer costs more with each message in flight, so a sleep replaces it if it can. */
static void carry(int from, int to, uint32_t payload_size) {
    int64_t left_at = simulated_ns();
    const path_costs *path = costs_between(from, to);
    double latency = (double)path->latency_ns / NS_PER_S;
    double bytes = ENVELOPE_BYTES + payload_size;
    sg_host_t source = host_of(from);
    sg_host_t target = host_of(to);
    if (source == target)
        sg_actor_sleep_for(latency + bytes / path->bytes_per_s);
    else if (!machine.platform && bytes / path->bytes_per_s < CLOCK_STEP_S)
        sg_actor_sleep_for(latency);
    else
        sg_host_sendto(source, target, queue_for_links(source, target, bytes));
    note_transit(from, to, left_at);
}

void network_travel(int from, int to, uint32_t payload_size) {
    unfinished++;
    carry(from, to, payload_size);
    count_finished();
}

/* Delivers the sender's packets for this receiver, up to the first that is still under way. */
static void land(port *sender, packet *landed) {
    int to = landed->to;
    landed->has_landed = true;
    sender->held_back++;
    packet *before = NULL;
    for (packet **link = &sender->in_flight.first; *link && sender->held_back;) {
        packet *next = *link;
        if (next->to != to) {
            before = next;
            link = &next->next;
            continue;
        }
        if (!next->has_landed)
            break;
        *link = next->next;
        if (sender->in_flight.last == next)
            sender->in_flight.last = before;
        sender->held_back--;
        queue_push(&ports[to].inbox[next->channel][path_between(next->from, to)], next);
    }
    process_wake(&world.ranks[to]);
}

static packet *take_off(port *sender) {
    packet *next = queue_pop(&sender->backlog);
    if (!next)
        return NULL;
    next->left_at = simulated_ns();
    return queue_push(&sender->in_flight, next);
}

static void run_courier(int argc, char **argv) {
    for (courier *self = sg_actor_self_get_data();; sg_sem_acquire(self->call)) {
        port *sender = &ports[self->load->from];
        for (packet *load = self->load; load; load = take_off(sender)) {
            carry(load->from, load->to, load->size);
            land(sender, load);
        }
        sender->couriers--;
        self->next_idle = idle_couriers;
        idle_couriers = self;
    }
}

static void dispatch(packet *load) {
    static int couriers;
    courier *chosen = idle_couriers;
    if (chosen) {
        idle_couriers = chosen->next_idle;
        chosen->load = load;
        sg_sem_release(chosen->call);
        return;
    }
    if (++couriers > MAX_COURIERS)
        child_fail("more than %d messages are in flight at once; use fewer ranks", MAX_COURIERS);
    chosen = or_exit(malloc(sizeof *chosen));
    *chosen = (courier){.load = load, .call = sg_sem_init(0)};
    platform_start_actor(host_of(load->from), run_courier, chosen, 0);
}

/* ---- At the ends ---- */

/* Twice what a rank can have in flight on an idle network. In a congested one the rest waits
 * at the sender, without a courier. */
static int64_t most_couriers(void) {
    int64_t window = 0;
    for (const path_costs *path = machine.paths; path < machine.paths + PATH_KINDS; path++)
        window += 2 * (1 + path->latency_ns / (path->send_ns + path->tail_ns + 1));
    return window;
}

static path_costs cpu_costs_of(const packet *moving) {
    if (moving->cpu_ns != COSTS_A_MESSAGE)
        return (path_costs){.send_ns = moving->cpu_ns, .receive_ns = moving->cpu_ns};
    path_costs costs = *costs_between(moving->from, moving->to);
    if (moving->channel != CHANNEL_WORKLOAD)
        costs.receive_ns += machine.library_ns;
    return costs;
}

packet *network_post(process *self, int to, channel through, packet_handler *handle,
                     const message *content) {
    size_t copied = content->payload ? content->size : 0;
    packet *posted = or_exit(malloc(sizeof *posted + copied));
    *posted = (packet){.channel = through,
                       .handle = handle,
                       .from = self->rank,
                       .to = to,
                       .type = content->type,
                       .size = (uint32_t)content->size,
                       .cpu_ns = COSTS_A_MESSAGE};
    if (copied)
        memcpy(posted->payload, content->payload, copied);
    unfinished++;
    return queue_push(&ports[self->rank].outbox, posted);
}

void network_flush(process *self) {
    port *own = &ports[self->rank];
    process_settle(self);
    for (packet *next; (next = queue_pop(&own->outbox));) {
        path_costs costs = cpu_costs_of(next);
        if (next->channel == CHANNEL_LOCK)
            recorder_message(TRACE_SEND, next, next->payload);
        process_spend(self, costs.send_ns);
        queue_push(&own->backlog, next);
        if (own->couriers < most_couriers()) {
            own->couriers++;
            dispatch(take_off(own));
        }
        process_spend(self, costs.tail_ns);
    }
}

/* MPI looks at shared memory and at the network in turn, and takes one packet from each. So a
 * backlog from other nodes does not keep the node's own ranks waiting. */
static packet_queue *next_inbox(const process *self, channel through) {
    packet_queue *inboxes = ports[self->rank].inbox[through];
    path_kind due = ports[self->rank].polled_next[through];
    return &inboxes[inboxes[due].first ? due : !due];
}

const packet *network_peek(const process *self, channel through) {
    return next_inbox(self, through)->first;
}

bool network_serve(process *self, channel through) {
    packet *next = queue_pop(next_inbox(self, through));
    if (!next)
        return false;
    ports[self->rank].polled_next[through] = !path_between(next->from, self->rank);
    if (next->before_receiving)
        next->before_receiving(self, next);
    process_spend(self, cpu_costs_of(next).receive_ns);
    if (through == CHANNEL_LOCK)
        recorder_message(TRACE_RECEIVE, next, next->payload);
    next->handle(self, next);
    free(next);
    count_finished();
    return true;
}

/* The accounts' thread wakes at every multiple of its nap. */
void network_idle(process *self, int64_t deadline, think_mode mode) {
    if (mode == THINK_POLLS && network_serve(self, CHANNEL_ONE_SIDED))
        return;
    int64_t wakes_at = NEVER;
    if (network_peek(self, CHANNEL_WORKLOAD) && keeps_accounts_by(world.config, ACCESS_MESSAGES) &&
        self->rank < world.config->resources)
        wakes_at = (simulated_ns() / ACCOUNT_SERVER_NAP_NS + 1) * ACCOUNT_SERVER_NAP_NS;
    process_sleep(self, wakes_at < deadline ? wakes_at : deadline);
    while (simulated_ns() >= wakes_at && network_serve(self, CHANNEL_WORKLOAD))
        continue;
}
