/* A packet in flight has a courier: an actor that waits for SimGrid to carry it. SimGrid's
 * mailboxes deliver in the order of sending, so a far or long message would hold up all others. */
#include "sim/network.h"

#include "sim/child.h"

#include <simgrid/actor.h>
#include <simgrid/host.h>
#include <simgrid/link.h>
#include <simgrid/semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <xbt/dynar.h>

enum { MAX_COURIERS = 1 << 17 };

typedef struct courier {
    struct courier *next_idle;
    const world *world;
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

struct network {
    send_observer *observe;
    courier *idle_couriers;
    int couriers;
    uint64_t unfinished; /* packets that are not handled yet, and travels */
    sg_sem_t quiet_listener;
    transit slowest;
    port ports[];
};

static void queue_push(packet_queue *queue, packet *added) {
    added->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = added;
    queue->last = added;
}

static packet *queue_pop(packet_queue *queue) {
    packet *first = queue->first;
    if (first)
        queue->first = first->next;
    return first;
}

static port *port_of(const world *all, int rank) {
    return &all->network->ports[rank];
}

network *network_open(const world *all, send_observer *observe) {
    network *self = or_exit(calloc(1, sizeof *self + (size_t)all->config->ranks * sizeof(port)));
    self->observe = observe;
    return self;
}

packet *network_post(process *self, int to, channel through, const message *content) {
    packet *posted = or_exit(malloc(sizeof *posted + content->size));
    *posted = (packet){.channel = through,
                       .from = self->rank,
                       .to = to,
                       .type = content->type,
                       .size = (uint32_t)content->size,
                       .cpu_ns = COSTS_A_MESSAGE};
    if (content->size)
        memcpy(posted->payload, content->payload, content->size);
    self->world->network->unfinished++;
    queue_push(&port_of(self->world, self->rank)->outbox, posted);
    return posted;
}

static void note_transit(network *self, int from, int to, int64_t left_at) {
    int64_t ns = simulated_ns() - left_at;
    if (ns > self->slowest.ns)
        self->slowest = (transit){from, to, ns};
}

transit network_slowest_transit(const world *all) {
    for (int rank = 0; rank < all->config->ranks; rank++)
        for (const packet *next = port_of(all, rank)->in_flight.first; next; next = next->next)
            if (!next->has_landed)
                note_transit(all->network, next->from, next->to, next->left_at);
    return all->network->slowest;
}

bool network_is_quiet(const world *all) {
    return !all->network->unfinished;
}

void network_signal_quiet(const world *all, sg_sem_t listener) {
    all->network->quiet_listener = listener;
}

static void count_finished(network *self) {
    if (--self->unfinished == 0 && self->quiet_listener)
        sg_sem_release(self->quiet_listener);
}

void network_retire(const world *all, packet *handled) {
    free(handled);
    count_finished(all->network);
}

/* Delivers the sender's packets for this receiver, up to the first that is still under way. */
static void land(const world *all, packet *landed) {
    int to = landed->to;
    port *sender = port_of(all, landed->from);
    packet_queue *flying = &sender->in_flight;
    landed->has_landed = true;
    note_transit(all->network, landed->from, to, landed->left_at);
    sender->held_back++;
    packet *before = NULL;
    for (packet **link = &flying->first; *link && sender->held_back;) {
        packet *next = *link;
        if (next->to != to) {
            before = next;
            link = &next->next;
            continue;
        }
        if (!next->has_landed)
            break;
        *link = next->next;
        if (flying->last == next)
            flying->last = before;
        sender->held_back--;
        queue_push(&port_of(all, to)->inbox[next->channel][path_between(all, next->from, to)],
                   next);
    }
    process_wake(&all->ranks[to]);
}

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

static void carry(const world *all, int from, int to, uint32_t payload_size) {
    const path_costs *within = &all->machine->paths[WITHIN_NODE];
    double bytes = ENVELOPE_BYTES + payload_size;
    if (path_between(all, from, to) == WITHIN_NODE) {
        sg_actor_sleep_for((double)within->latency_ns / NS_PER_S + bytes / within->bytes_per_s);
        return;
    }
    /* SimGrid's transfer would come to the same, at a cost that grows with the messages in flight.
     */
    if (takes_only_latency(all->machine, bytes)) {
        sg_actor_sleep_for((double)all->machine->paths[BETWEEN_NODES].latency_ns / NS_PER_S);
        return;
    }
    sg_host_t source = host_of(all, from);
    sg_host_t target = host_of(all, to);
    sg_host_sendto(source, target, queue_for_links(source, target, bytes));
}

void network_travel(const world *all, int from, int to, uint32_t payload_size) {
    int64_t left_at = simulated_ns();
    all->network->unfinished++;
    carry(all, from, to, payload_size);
    note_transit(all->network, from, to, left_at);
    count_finished(all->network);
}

static packet *take_off(port *sender) {
    packet *next = queue_pop(&sender->backlog);
    if (!next)
        return NULL;
    next->left_at = simulated_ns();
    queue_push(&sender->in_flight, next);
    return next;
}

static void run_courier(int argc, char **argv) {
    courier *self = sg_actor_self_get_data();
    const world *all = self->world;
    for (;;) {
        port *sender = port_of(all, self->load->from);
        do {
            carry(all, self->load->from, self->load->to, self->load->size);
            land(all, self->load);
        } while ((self->load = take_off(sender)));
        sender->couriers--;
        self->next_idle = all->network->idle_couriers;
        all->network->idle_couriers = self;
        sg_sem_acquire(self->call);
    }
}

static void dispatch(const world *all, packet *load) {
    courier *chosen = all->network->idle_couriers;
    if (chosen) {
        all->network->idle_couriers = chosen->next_idle;
        chosen->load = load;
        sg_sem_release(chosen->call);
        return;
    }
    if (++all->network->couriers > MAX_COURIERS)
        child_fail("more than %d messages are in flight at once; use fewer ranks", MAX_COURIERS);
    chosen = or_exit(malloc(sizeof *chosen));
    *chosen = (courier){.world = all, .load = load, .call = sg_sem_init(0)};
    platform_start_actor(host_of(all, load->from), run_courier, chosen, 0);
}

/* Twice what a rank can have in flight on an idle network. In a congested one the rest waits
 * at the sender, without a courier. */
static int64_t window_of(const model *machine) {
    int64_t window = 0;
    for (const path_costs *path = machine->paths; path < machine->paths + PATH_KINDS; path++)
        window += 2 * (1 + path->latency_ns / (path->send_ns + path->tail_ns + 1));
    return window;
}

static path_costs cpu_costs_of(const world *all, const packet *moving) {
    if (moving->cpu_ns != COSTS_A_MESSAGE)
        return (path_costs){.send_ns = moving->cpu_ns, .receive_ns = moving->cpu_ns};
    path_costs costs = *costs_between(all, moving->from, moving->to);
    if (moving->channel != CHANNEL_WORKLOAD)
        costs.receive_ns += all->machine->library_ns;
    return costs;
}

void network_flush(process *self) {
    const world *all = self->world;
    port *own = port_of(all, self->rank);
    process_settle(self);
    for (packet *next; (next = queue_pop(&own->outbox));) {
        path_costs costs = cpu_costs_of(all, next);
        if (next->channel == CHANNEL_LOCK && all->network->observe)
            all->network->observe(all, next);
        process_spend(self, costs.send_ns);
        queue_push(&own->backlog, next);
        if (own->couriers < window_of(all->machine)) {
            own->couriers++;
            dispatch(all, take_off(own));
        }
        process_spend(self, costs.tail_ns);
    }
}

static path_kind other_path(path_kind kind) {
    return kind == WITHIN_NODE ? BETWEEN_NODES : WITHIN_NODE;
}

/* MPI looks at shared memory and at the network in turn, and takes one packet from each. So a
 * backlog from other nodes does not keep the node's own ranks waiting. */
static path_kind next_path(const port *own, channel through) {
    path_kind due = own->polled_next[through];
    return own->inbox[through][due].first ? due : other_path(due);
}

const packet *network_peek(const process *self, channel through) {
    const port *own = port_of(self->world, self->rank);
    return own->inbox[through][next_path(own, through)].first;
}

packet *network_receive(process *self, channel through) {
    port *own = port_of(self->world, self->rank);
    path_kind from = next_path(own, through);
    packet *next = queue_pop(&own->inbox[through][from]);
    if (!next)
        return NULL;
    own->polled_next[through] = other_path(from);
    process_spend(self, cpu_costs_of(self->world, next).receive_ns);
    return next;
}
