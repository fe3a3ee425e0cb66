#include "check/costs/timed_run.h"

#include "check/subject.h"

enum { MOST_TICKS_BETWEEN_ENTRIES = 100000, MEAN_TICKS_WITH_JITTER = 5 };

typedef struct channel {
    int from, to;
} channel;

bool timed_run_open(timed_run *self, check_plan plan) {
    plan.requests = UINT16_MAX;
    plan.skipped = ~0U; /* the searches check the guarantees */
    subject *tested = subject_create(&plan, &(problem){""});
    if (!tested)
        return false;

    *self = (timed_run){.algorithm = tested->choice.protocol,
                        .env = lock_choice_env(&tested->choice, (int)plan.ranks, &tested->nodes),
                        .ranks = (int)plan.ranks,
                        .dice = rng_seeded((uint64_t)plan.ranks, (uint64_t)plan.home)};
    self->env.home = (int)plan.home;
    world_init(&self->now, tested, SILENTLY);
    return true;
}

void timed_run_close(timed_run *self) {
    world_free(&self->now);
    subject_free(self->now.whole);
}

static void take(timed_run *self, action_kind kind, int rank, int argument) {
    if (self->now.failure.kind)
        return;
    world_step(&self->now, action_of(kind, rank, argument));
    if (!self->now.progressed)
        return;
    self->waiting &= ~bit_of(rank);
    self->inside |= bit_of(rank);
    self->entered_at[rank] = self->last_entry_time = self->time;
    self->entries++;
}

void timed_run_request(timed_run *self, int rank) {
    self->waiting |= bit_of(rank);
    take(self, ACTION_REQUEST, rank, 0);
}

void timed_run_release(timed_run *self, int rank) {
    self->inside &= ~bit_of(rank);
    take(self, ACTION_RELEASE, rank, 0);
}

static void deliver_oldest(timed_run *self, channel used) {
    int place = 0;
    const packet *oldest = world_next_mail(&self->now, used.to, NULL);
    for (; oldest->from != used.from; place++)
        oldest = world_next_mail(&self->now, used.to, oldest);
    bool elects = self->algorithm->election_messages >> oldest->type & 1;
    self->election_messages += elects;
    self->messages += !elects;
    take(self, ACTION_RECEIVE, used.to, place);
}

bool timed_run_tick(timed_run *self) {
    world *now = &self->now;
    bool fires_timers = self->algorithm->timer && !world_has_mail(now);
    for (int rank = 0; fires_timers && rank < self->ranks; rank++)
        if (world_allows(now, action_of(ACTION_TIMER, rank, 0)))
            take(self, ACTION_TIMER, rank, 0);
    self->is_quiet = !world_has_mail(now);
    self->time++;

    bool has_jitter = self->has_jitter && (self->waiting || self->inside);
    buffer due = {0};
    for (int to = 0; to < self->ranks; to++)
        for (const packet *each = NULL; (each = world_next_mail(now, to, each));)
            if (!has_jitter || rng_below(&self->dice, MEAN_TICKS_WITH_JITTER) == 0)
                BUFFER_PUSH(&due, channel, (channel){each->from, to});
    FOR_EACH_ITEM (channel, each, &due)
        deliver_oldest(self, *each);
    buffer_free(&due);
    if (self->time > self->last_entry_time + MOST_TICKS_BETWEEN_ENTRIES)
        world_fail(now, "liveness", "a request is never served, or the messages never end");
    return !now->failure.kind;
}

int64_t timed_run_await(timed_run *self, int rank) {
    int64_t began = self->time;
    while (self->waiting & bit_of(rank) && timed_run_tick(self))
        continue;
    return self->time - began;
}

void timed_run_load(timed_run *self, int users, int hold, double chance, int64_t entries) {
    int64_t goal = self->entries + entries;
    do {
        for (int rank = 0; rank < users; rank++) {
            if (self->inside & bit_of(rank) && self->time >= self->entered_at[rank] + hold)
                timed_run_release(self, rank);
            if (!((self->inside | self->waiting) & bit_of(rank)) && rng_unit(&self->dice) < chance)
                timed_run_request(self, rank);
        }
    } while (timed_run_tick(self) && self->entries < goal);
}

void timed_run_finish(timed_run *self) {
    while (self->inside || (self->waiting && timed_run_tick(self)))
        if (self->inside)
            timed_run_release(self, __builtin_ctzll(self->inside));
    bool never_quiet = self->algorithm->traits & TRAIT_NEVER_QUIET;
    uint64_t ticks = never_quiet ? 1 + rng_below(&self->dice, 8) : UINT64_MAX;
    while (ticks-- && timed_run_tick(self) && !self->is_quiet)
        continue;
}
