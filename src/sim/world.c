#include "sim/world.h"

#include <simgrid/actor.h>
#include <simgrid/semaphore.h>

struct machine_model machine;
struct simulated_world world;

int64_t simulated_ns(void) {
    return llround(simgrid_get_clock() * NS_PER_S);
}

void pass_time(int64_t ns) {
    if (ns > 0)
        sg_actor_sleep_for((double)ns / NS_PER_S);
}

int64_t process_vary(process *self, int64_t cost_ns) {
    double factor = 1 + machine.jitter * (2 * rng_unit(&self->noise) - 1);
    return llround((double)cost_ns * factor);
}

void process_spend(process *self, int64_t cost_ns) {
    self->owed_ns += process_vary(self, cost_ns);
    process_settle(self);
}

void process_settle(process *self) {
    pass_time(self->owed_ns);
    self->owed_ns = 0;
}

void process_finish_poll(process *self) {
    process_spend(self, machine.poll_ns / 2);
}

int64_t process_draw_below(process *self, int64_t limit) {
    return (int64_t)rng_below(&self->noise, (uint64_t)limit);
}

void process_sleep(process *self, int64_t deadline) {
    int64_t span = deadline - simulated_ns();
    self->is_asleep = !self->was_woken && span > 0;
    if (self->is_asleep && deadline == NEVER)
        sg_sem_acquire(self->alarm);
    else if (self->is_asleep)
        sg_sem_acquire_timeout(self->alarm, (double)span / NS_PER_S);
    self->is_asleep = self->was_woken = false;
}

void process_wake(process *self) {
    self->was_woken = true;
    if (self->is_asleep) {
        self->is_asleep = false;
        sg_sem_release(self->alarm);
    }
}
