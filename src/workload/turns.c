#include "workload/turns.h"

#include "workload/steps.h"

static int next_rank(const worker *self) {
    return (self->rank + 1) % self->run->config->ranks;
}

static int previous_rank(const worker *self) {
    return (self->rank ? self->rank : self->run->config->ranks) - 1;
}

static void send_cue(worker *self, int to, cue_kind kind, bool go_on) {
    self->run->host->send_cue(self->context, to, kind, go_on);
}

static bool await_cue(worker *self, int from, cue_kind kind) {
    return self->run->host->await_cue(self->context, from, kind);
}

static bool opens_the_phase(const worker *self) {
    return self->rank == 0 && !self->entries;
}

static bool await_turn(worker *self) {
    if (opens_the_phase(self))
        return true;
    bool go_on = next_rank(self) == self->rank || await_cue(self, previous_rank(self), CUE_TURN);
    return go_on && (self->rank != 0 || time_now(self) < self->run->end);
}

static void pass_on_the_end(worker *self) {
    if (next_rank(self) != 0)
        send_cue(self, next_rank(self), CUE_TURN, false);
}

void run_uncontended(worker *self) {
    while (await_turn(self)) {
        int64_t now = think(self, time_now(self));
        critical_section(self->run->host, self, 0, now, now, hold);
        if (next_rank(self) != self->rank)
            send_cue(self, next_rank(self), CUE_TURN, true);
    }
    pass_on_the_end(self);
}

/* Has the next rank ask, and lets its request travel before the hold begins. */
static int64_t hold_for_one_waiter(worker *self, const stamp *entry) {
    send_cue(self, next_rank(self), CUE_TURN, true);
    await_cue(self, next_rank(self), CUE_READY);
    int64_t settle_ns = self->run->config->workload_params[HANDOFF_PARAM_SETTLE];
    self->run->host->serve_until(self->context, time_now(self) + settle_ns);
    return time_now(self) + self->run->config->hold_ns;
}

void run_handoff(worker *self) {
    for (;;) {
        bool go_on = await_turn(self);
        if (!opens_the_phase(self) && (go_on || self->rank == 0))
            send_cue(self, previous_rank(self), CUE_READY, go_on);
        if (!go_on)
            break;
        int64_t now = time_now(self);
        critical_section(self->run->host, self, 0, now, now, hold_for_one_waiter);
    }
    pass_on_the_end(self);
}

void run_floor(worker *self) {
    int peer = self->run->config->ranks - 1 - self->rank;
    stamp entry = {.release = time_now(self), .rank = self->rank, .locks = {0, NO_LOCK}};
    for (bool go_on = true; go_on;) {
        bool is_first = opens_the_phase(self);
        entry.request = entry.release;
        if (!is_first && !await_cue(self, peer, CUE_BARE))
            return;
        entry.enter = enter(self->run->host, self, &(held_locks){{0, NO_LOCK}});
        if (is_first) /* it followed no wait */
            entry.enter = entry.request;
        int64_t until = hold(self, &entry);
        go_on = self->rank != 0 || is_first || until < self->run->end;
        entry.release = self->run->host->send_bare_at(self->context, peer, go_on, until);
        record(self, &entry, entry.request, !is_first);
    }
}
