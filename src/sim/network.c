/* A packet in flight has a courier: an actor that waits for SimGrid to carry it. SimGrid's
 * mailboxes deliver in the order of sending, so a far or long message would hold up all others. */
#include "sim/network.h"

#include "sim/child.h"
#include "sim/process.h"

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
    world *world;
    packet *load;
    sg_sem_t call;
} courier;

static void count(world *all, const packet *sent) {
    traffic *totals = &all->sent;
    totals->by_type[sent->type]++;
    if (all->runner.protocol->election_messages >> sent->type & 1)
        totals->election++;
    else
        totals->by_path[path_between(all, sent->from, sent->to)]++;
}

void network_post(process *self, int to, const message *sent, uint64_t completed) {
    packet *posted = or_exit(malloc(sizeof *posted + sent->size));
    *posted = (packet){.from = self->rank,
                       .to = to,
                       .type = sent->type,
                       .size = (uint32_t)sent->size,
                       .serial = ++self->serial,
                       .completed = completed};
    if (sent->size)
        memcpy(posted->payload, sent->payload, sent->size);
    if (sent->type < LOCK_TYPES)
        count(self->world, posted);
    self->world->unhandled++;
    queue_push(&self->outbox, posted);
}

static void record(const world *all, trace_kind kind, int from, int to, uint32_t serial,
                   const message *content) {
    bool is_send = kind == TRACE_SEND;
    trace_event event = {.begin = simulated_ns(),
                         .kind = kind,
                         .rank = is_send ? from : to,
                         .peer = is_send ? to : from,
                         .serial = serial};
    recorder_message(all->recorder, event, &all->runner, content);
}

void network_record(const world *all, trace_kind kind, const packet *about) {
    if (all->recorder && about->type < LOCK_TYPES)
        record(
            all, kind, about->from, about->to, about->serial,
            &(message){all->ranks[about->from].player, about->type, about->payload, about->size});
}

void network_record_loopback(runner *player, const message *handled) {
    process *self = player->host;
    record(self->world, TRACE_SEND, self->rank, self->rank, ++self->serial, handled);
    record(self->world, TRACE_RECEIVE, self->rank, self->rank, self->serial, handled);
}

static void note_transit(world *all, const packet *moving) {
    int64_t ns = simulated_ns() - moving->left_at;
    if (ns > all->slowest.ns)
        all->slowest = (transit){moving->from, moving->to, ns};
}

transit network_slowest_transit(world *all) {
    for (int rank = 0; rank < all->config->ranks; rank++)
        for (const packet *next = all->ranks[rank].in_flight.first; next; next = next->next)
            if (!next->has_landed)
                note_transit(all, next);
    return all->slowest;
}

void network_retire(world *all, packet *handled) {
    free(handled);
    if (--all->unhandled == 0 && all->is_draining)
        sg_sem_release(all->news);
}

/* Delivers the sender's packets for this receiver, up to the first that is still under way. */
static void land(world *all, packet *landed) {
    process *sender = &all->ranks[landed->from];
    process *receiver = &all->ranks[landed->to];
    packet_queue *flying = &sender->in_flight;
    landed->has_landed = true;
    note_transit(all, landed);
    sender->held_back++;
    packet *before = NULL;
    for (packet **link = &flying->first; *link && sender->held_back;) {
        packet *next = *link;
        if (next->to != receiver->rank) {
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
        queue_push(&receiver->inbox, next);
    }
    process_wake(receiver);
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

static void carry(const world *all, const packet *load) {
    const path_costs *memory = &all->machine->paths[WITHIN_NODE];
    double bytes = ENVELOPE_BYTES + load->size;
    if (path_between(all, load->from, load->to) == WITHIN_NODE) {
        sg_actor_sleep_for((double)memory->latency_ns / NS_PER_S + bytes / memory->bytes_per_s);
        return;
    }
    sg_host_t from = host_of(all, load->from);
    sg_host_t to = host_of(all, load->to);
    sg_host_sendto(from, to, queue_for_links(from, to, bytes));
}

static packet *take_off(process *sender) {
    packet *next = queue_pop(&sender->backlog);
    if (!next)
        return NULL;
    next->left_at = simulated_ns();
    queue_push(&sender->in_flight, next);
    return next;
}

static void run_courier(int argc, char **argv) {
    courier *self = sg_actor_self_get_data();
    for (;;) {
        process *sender = &self->world->ranks[self->load->from];
        do {
            carry(self->world, self->load);
            land(self->world, self->load);
        } while ((self->load = take_off(sender)));
        sender->couriers--;
        self->next_idle = self->world->idle_couriers;
        self->world->idle_couriers = self;
        sg_sem_acquire(self->call);
    }
}

static void dispatch(world *all, packet *load) {
    courier *chosen = all->idle_couriers;
    if (chosen) {
        all->idle_couriers = chosen->next_idle;
        chosen->load = load;
        sg_sem_release(chosen->call);
        return;
    }
    if (++all->couriers > MAX_COURIERS)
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

void network_flush(process *self) {
    world *all = self->world;
    for (packet *next; (next = queue_pop(&self->outbox));) {
        const path_costs *path = &all->machine->paths[path_between(all, next->from, next->to)];
        network_record(all, TRACE_SEND, next);
        process_spend(self, path->send_ns);
        queue_push(&self->backlog, next);
        if (self->couriers < window_of(all->machine)) {
            self->couriers++;
            dispatch(all, take_off(self));
        }
        process_spend(self, path->tail_ns);
    }
}
