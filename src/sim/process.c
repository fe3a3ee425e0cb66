#include "sim/process.h"

#include "engine/naps.h"

#include "sim/locking.h"
#include "sim/network.h"

#include <simgrid/actor.h>
#include <simgrid/semaphore.h>

enum { ANSWERS_BEYOND_RANKS = 16 };

static void pass_time(int64_t ns) {
    if (ns > 0)
        sg_actor_sleep_for((double)ns / NS_PER_S);
}

void process_spend(process *self, int64_t cost_ns) {
    double factor = 1 + self->world->machine->jitter * (2 * rng_unit(&self->noise) - 1);
    pass_time(llround((double)cost_ns * factor));
}

void process_wake(process *self) {
    self->was_woken = true;
    if (self->is_asleep) {
        self->is_asleep = false;
        sg_sem_release(self->alarm);
    }
}

static bool has_work(const process *self) {
    return self->inbox.first || self->timer_due <= simulated_ns();
}

/* It may return early. */
static void doze(process *self, int64_t deadline) {
    int64_t until = self->timer_due < deadline ? self->timer_due : deadline;
    int64_t span = until - simulated_ns();
    self->is_asleep = !self->was_woken && !self->inbox.first && span > 0;
    if (self->is_asleep && until == NEVER)
        sg_sem_acquire(self->alarm);
    else if (self->is_asleep)
        sg_sem_acquire_timeout(self->alarm, (double)span / NS_PER_S);
    self->is_asleep = self->was_woken = false;
}

static void receive(process *self, packet *next) {
    world *all = self->world;
    const path_costs *path = &all->machine->paths[path_between(all, next->from, next->to)];
    bool is_for_lock = next->type < LOCK_TYPES;
    process_spend(self, path->receive_ns + (is_for_lock ? HANDLER_NS : 0));
    network_record(all, TRACE_RECEIVE, next);
    if (is_for_lock)
        locking_receive(self, next);
    else
        all->receive_for_workload(all->workload, self, next);
    self->active_at = simulated_ns();
    network_retire(all, next);
}

static bool handle_event(process *self) {
    if (locking_poll(self))
        return true;
    packet *next = queue_pop(&self->inbox);
    if (next)
        receive(self, next);
    return next;
}

void process_serve(process *self, int64_t deadline) {
    if (!handle_event(self))
        doze(self, deadline);
}

bool process_look(process *self) {
    bool happened = handle_event(self);
    if (!happened)
        process_spend(self, self->world->machine->poll_ns);
    return happened;
}

void process_answer_peers(process *self) {
    int budget = self->world->config->ranks + ANSWERS_BEYOND_RANKS;
    while (budget-- && process_look(self))
        continue;
}

/* A message finds the thread at a random point of a nap, which grows with the silence. */
static int64_t rest_of_nap(process *self) {
    int64_t nap_ns = nap_after_silence(simulated_ns() - self->active_at, SHORTEST_NAP_NS);
    return (int64_t)rng_below(&self->noise, (uint64_t)nap_ns);
}

/* The lock's packets stay in the inbox. */
static void answer_workload(process *self) {
    packet_queue others = {0};
    for (packet *next; (next = queue_pop(&self->inbox));) {
        if (next->type < LOCK_TYPES)
            queue_push(&others, next);
        else
            receive(self, next);
    }
    self->inbox = others;
}

/* Lets time pass, in which only the workload's own thread answers, whenever one of its naps ends.
 */
static void stay_away_until(process *self, int64_t until) {
    int64_t nap_ns = self->server_nap_ns;
    for (int64_t wakes_at;
         nap_ns && (wakes_at = (simulated_ns() / nap_ns + 1) * nap_ns) <= until;) {
        pass_time(wakes_at - simulated_ns());
        answer_workload(self);
    }
    pass_time(until - simulated_ns());
}

void process_compute_until(process *self, int64_t until) {
    progress_mode mode = self->world->config->progress;
    self->active_at = simulated_ns();
    bool is_unattended = mode == PROGRESS_NONE ||
                         (mode == PROGRESS_SHARED && until - self->active_at < FREQUENT_CALL_NS);
    while (!is_unattended && simulated_ns() < until) {
        if (mode == PROGRESS_DEDICATED) {
            process_serve(self, until);
        } else if (!has_work(self)) {
            doze(self, until);
        } else {
            int64_t nap_ns = rest_of_nap(self);
            if (simulated_ns() + nap_ns >= until)
                break;
            stay_away_until(self, simulated_ns() + nap_ns);
            process_answer_peers(self);
        }
    }
    stay_away_until(self, until);
}
