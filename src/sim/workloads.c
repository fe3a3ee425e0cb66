#include "sim/workloads.h"

#include "measure/sequence_proof.h"
#include "sim/locking.h"
#include "sim/network.h"
#include "sim/process.h"

static bool time_remains(const process *self) {
    return simulated_ns() < self->world->end;
}

static uint64_t *own_entries(const process *self) {
    return &self->world->entries_by_rank[self->rank];
}

static void hold(process *self) {
    process_compute_until(self, simulated_ns() + self->world->config->hold_ns);
}

static void think(process *self) {
    const world *all = self->world;
    int64_t until = simulated_ns() + draw_think(all->config, self->rank, &self->draws);
    process_compute_until(self, until < all->end ? until : all->end);
}

static void record(process *self, const stamp *entry, int64_t due, bool changed_owner) {
    world *all = self->world;
    ++*own_entries(self);
    all->tally.owner_changes += changed_owner;
    histogram_add(&all->tally.acquire[is_rare_user(all->config, self->rank)], entry->enter - due,
                  1);
    timeline_add(&all->timeline, entry);
    recorder_end(all->recorder, self->rank, entry->release);
}

/* Adds an entry to the proof. True if another rank had the lock last. */
static bool witness(process *self) {
    proof *so_far = &self->world->proof;
    so_far->entries++;
    so_far->hash_sum += sequence_hash(0, self->completed);
    so_far->overlaps += ++so_far->inside > self->world->holders;
    bool changed_owner = self->completed != self->next_sequence;
    self->next_sequence = self->completed + 1;
    return changed_owner;
}

/* Latency counts from `due`. */
static void critical_section(process *self, int64_t due, void (*body)(process *)) {
    world *all = self->world;
    stamp entry = {.request = simulated_ns(), .rank = self->rank, .locks = {0, NO_LOCK}};
    if (all->waiting++ == 0)
        all->moved_at = entry.request;
    recorder_begin(all->recorder, self->rank, TRACE_WAIT, entry.request);
    locking_acquire(self);
    all->waiting--;
    entry.enter = simulated_ns();
    recorder_begin(all->recorder, self->rank, TRACE_HOLD, entry.enter);
    bool changed_owner = witness(self);
    body(self);
    all->moved_at = entry.release = simulated_ns();
    all->proof.inside--;
    record(self, &entry, due, changed_owner);
    locking_release(self);
}

static void run_loop(process *self) {
    do {
        critical_section(self, simulated_ns(), hold);
        think(self);
    } while (time_remains(self));
}

static void run_rate(process *self) {
    world *all = self->world;
    int64_t length = all->end - all->start;
    int64_t first = draw_arrival_gap(all->config, &self->draws);
    int64_t due =
        all->start + (first < length ? first : (int64_t)rng_below(&self->draws, (uint64_t)length));
    do {
        process_compute_until(self, due);
        critical_section(self, due, hold);
        due += draw_arrival_gap(all->config, &self->draws);
    } while (due < all->end && time_remains(self));

    if (due < all->end) {
        uint64_t missed = 1 + (uint64_t)((double)(all->end - due) / mean_arrival_gap(all->config));
        histogram_add_backlog(&all->tally.acquire[0], all->end - due, missed);
        all->tally.missed_arrivals += missed;
    }
    process_compute_until(self, all->end);
}

static int neighbour(const process *self, int step) {
    int ranks = self->world->config->ranks;
    return (self->rank + ranks + step) % ranks;
}

static void tell(process *self, int rank, int type, bool go_on) {
    network_post(self, rank, &(message){.type = type}, go_on);
    network_flush(self);
}

static bool hear(process *self, int type) {
    cue *awaited = &self->cues[type - CUE_TYPE];
    while (!awaited->has_come)
        process_serve(self, NEVER);
    awaited->has_come = false;
    return awaited->go_on;
}

/* Rank 0 begins, and decides at the start of each round whether to stop. */
static bool await_turn(process *self) {
    if (self->rank != 0)
        return hear(self, CUE_TYPE);
    if (!*own_entries(self))
        return true;
    return (neighbour(self, 1) == 0 || hear(self, CUE_TYPE)) && time_remains(self);
}

static void announce_end(process *self) {
    if (neighbour(self, 1) != 0)
        tell(self, neighbour(self, 1), CUE_TYPE, false);
}

static void run_uncontended(process *self) {
    while (await_turn(self)) {
        think(self);
        critical_section(self, simulated_ns(), hold);
        if (neighbour(self, 1) != self->rank)
            tell(self, neighbour(self, 1), CUE_TYPE, true);
    }
    announce_end(self);
}

static void hold_for_one_waiter(process *self) {
    tell(self, neighbour(self, 1), CUE_TYPE, true);
    hear(self, READY_TYPE);
    int64_t settled = simulated_ns() + self->world->config->workload_params[HANDOFF_PARAM_SETTLE];
    while (simulated_ns() < settled)
        process_serve(self, settled);
    hold(self);
}

static void run_handoff(process *self) {
    for (bool go_on = true; go_on;) {
        go_on = await_turn(self);
        if (self->rank == 0 ? *own_entries(self) > 0 : go_on)
            tell(self, neighbour(self, -1), READY_TYPE, go_on);
        if (go_on)
            critical_section(self, simulated_ns(), hold_for_one_waiter);
    }
    announce_end(self);
}

static void run_floor(process *self) {
    int peer = self->world->config->ranks - 1 - self->rank;
    if (self->rank != 0 && peer != 0)
        return;
    stamp entry = {.release = simulated_ns(), .rank = self->rank, .locks = {0, NO_LOCK}};
    for (bool go_on = true; go_on;) {
        bool opens = self->rank == 0 && !*own_entries(self);
        if (!opens && !hear(self, CUE_TYPE))
            return;
        entry.request = entry.release;
        entry.enter = simulated_ns();
        recorder_begin(self->world->recorder, self->rank, TRACE_HOLD, entry.enter);
        hold(self);
        entry.release = simulated_ns();
        go_on = self->rank != 0 || opens || time_remains(self);
        record(self, &entry, entry.request, !opens);
        tell(self, peer, CUE_TYPE, go_on);
    }
}

static void (*const runs[WORKLOAD_COUNT])(process *) = {
    [WORKLOAD_LOOP] = run_loop,       [WORKLOAD_UNCONTENDED] = run_uncontended,
    [WORKLOAD_HANDOFF] = run_handoff, [WORKLOAD_RATE] = run_rate,
    [WORKLOAD_SKEWED] = run_loop,     [WORKLOAD_FLOOR] = run_floor,
};

bool workload_is_simulated(workload_id id) {
    return runs[id];
}

void workload_run(process *self) {
    runs[self->world->config->workload](self);
}
