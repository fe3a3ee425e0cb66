/* The workloads in which ranks act in turn, cued by messages of their own. A rank that waits for
 * its cue answers peers at once, so these measure the algorithm and not the progress thread. */
#include "workload/steps.h"

/* A CUE_TURN has the number of turns that the phase still needs, or this. */
enum { PHASE_IS_OVER = -1 };

static int next_rank(const worker *self) {
    return (self->rank + 1) % self->config->ranks;
}

static void send_cue(worker *self, int to, cue_kind kind, int32_t value) {
    rank_send_cue(self->host, to, kind, (cue){self->rank, value});
}

static bool opens_the_phase(const worker *self) {
    return self->rank == 0 && !self->entries;
}

static cue await_turn(worker *self) {
    return opens_the_phase(self) ? (cue){self->rank, self->config->fewest_turns}
                                 : rank_await_cue(self->host, CUE_TURN);
}

static int32_t needed_after(cue turn) {
    return turn.value ? turn.value - 1 : 0;
}

/* In rank order, a round is finished. */
static bool goes_on(const worker *self, cue turn) {
    if (turn.value)
        return turn.value != PHASE_IS_OVER;
    bool may_end = self->rank == 0 || takes_turns_in(self->config, ORDER_RANDOM);
    return !may_end || time_now(self) < self->run->end;
}

/* The news goes round the ring, in the name of the rank that ended the phase. */
static void pass_on_the_end(worker *self, cue turn) {
    cue end = {turn.value == PHASE_IS_OVER ? turn.from : self->rank, PHASE_IS_OVER};
    if (next_rank(self) != end.from)
        rank_send_cue(self->host, next_rank(self), CUE_TURN, end);
}

static int draw_other_rank(worker *self) {
    int ranks = self->config->ranks;
    if (takes_turns_in(self->config, ORDER_RANK))
        return next_rank(self);
    return (self->rank + 1 + (int)rng_below(&self->random, (uint64_t)ranks - 1)) % ranks;
}

/* The published means assume that the last holder is as likely to ask as any other rank. Two ranks
 * alternate all the same: with re-entry half the time, the median would be a matter of chance. */
static int draw_requester(worker *self) {
    int ranks = self->config->ranks;
    if (takes_turns_in(self->config, ORDER_RANK) || ranks <= 2)
        return next_rank(self);
    return (int)rng_below(&self->random, (uint64_t)ranks);
}

void run_uncontended(worker *self) {
    cue turn = await_turn(self);
    while (goes_on(self, turn)) {
        int64_t now = think(self, time_now(self));
        critical_section(self, 0, now, now, hold);
        turn.value = needed_after(turn);
        int next = draw_requester(self);
        if (next == self->rank)
            continue;
        send_cue(self, next, CUE_TURN, turn.value);
        turn = await_turn(self);
    }
    pass_on_the_end(self, turn);
}

/* Has another rank ask, and lets its request settle before the hold begins. */
static int64_t hold_for_one_waiter(worker *self, const stamp *entry) {
    send_cue(self, draw_other_rank(self), CUE_TURN, self->turns_needed);
    bool will_ask = rank_await_cue(self->host, CUE_READY).value;
    if (will_ask)
        rank_serve_until(self->host, time_now(self) + self->run->settling_ns);
    return time_now(self) + self->config->hold_ns;
}

void run_handoff(worker *self) {
    for (;;) {
        cue turn = await_turn(self);
        bool go_on = goes_on(self, turn);
        if (!opens_the_phase(self) && turn.value != PHASE_IS_OVER)
            send_cue(self, turn.from, CUE_READY, go_on);
        if (!go_on) {
            pass_on_the_end(self, turn);
            return;
        }
        self->turns_needed = needed_after(turn);
        int64_t now = time_now(self);
        critical_section(self, 0, now, now, hold_for_one_waiter);
    }
}

/* A perfect lock for the first and the last rank: one message a hand-off, and nothing else. */
void run_floor(worker *self) {
    int peer = self->config->ranks - 1 - self->rank;
    int64_t released = time_now(self);
    for (bool go_on = true; go_on;) {
        bool is_first = opens_the_phase(self);
        stamp entry = new_entry(self, 0, false, released);
        if (!is_first && !rank_await_bare(self->host, peer))
            return;
        enter(self, &entry);
        if (is_first) /* it followed no wait */
            entry.enter = entry.request;
        int64_t until = hold(self, &entry);
        go_on = self->rank != 0 || is_first || until < self->run->end;
        entry.release = released = rank_send_bare_at(self->host, peer, go_on, until);
        self->entries++;
        self->run->tally.owner_changes += !is_first;
        timeline_add(&self->run->timeline, &entry);
    }
}
