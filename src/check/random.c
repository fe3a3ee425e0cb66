/*
 * Seeded random schedules, for sizes beyond exhaustive search.
 *
 * Uniform choices would keep all ranks abreast, and most faults need one to lag. So each channel,
 * and each kind of step of each actor, has a speed of its own, drawn again now and then.
 */
#include "check/search.h"

#include "check/step_guard.h"
#include "common/random.h"

#include <inttypes.h>

typedef struct schedule {
    world now;
    rng dice;
    uint64_t speeds; /* hashed with a channel or a kind of step, gives its speed */
    uint64_t steps, last_progress;
    buffer actions;
} schedule;

static bool is_ready(schedule *self, action step) {
    static const unsigned one_in[] = {1, 1, 1, 1, 2, 4, 8, 32};
    /* Or every fault would come in the first few steps. */
    if (step.kind == ACTION_CRASH || step.kind == ACTION_DUPLICATE ||
        (step.kind == ACTION_LOSE && step.may_be_withheld))
        return rng_below(&self->dice, 16 * (uint64_t)self->now.ranks) == 0;
    int source =
        step.kind == ACTION_RECEIVE
            ? ACTION_RECEIVE + 1 + world_mail_at(&self->now, step.actor, step.argument)->from
            : (int)step.kind;
    uint64_t speed = mix64(self->speeds + ((uint64_t)step.actor << 16) + (uint64_t)source);
    return (rng_next(&self->dice) & (one_in[speed % COUNT_OF(one_in)] - 1)) == 0;
}

static void try_actor(schedule *self, buffer *path) {
    self->actions.size = 0;
    world_offer(&self->now, (int)rng_below(&self->dice, (uint64_t)self->now.ranks), &self->actions);
    size_t count = BUFFER_COUNT(&self->actions, action);
    if (count == 0)
        return;
    action step = BUFFER_ITEMS(&self->actions, action)[rng_below(&self->dice, count)];
    if (!is_ready(self, step))
        return;
    step.choice = (int)rng_below(&self->dice, INT32_MAX);
    world_step(&self->now, step);
    step.choice %= self->now.choices;
    if (path)
        BUFFER_PUSH(path, action, step);
    self->steps++;
    if (self->now.progressed)
        self->last_progress = self->steps;
}

/* Settled ranks need a user's choice to go on. Ranks that wait must not. */
static bool can_go_on(schedule *self, bool is_settled) {
    for (int rank = 0; rank < self->now.ranks; rank++) {
        self->actions.size = 0;
        world_offer(&self->now, rank, &self->actions);
        FOR_EACH_ITEM (action, each, &self->actions)
            if (action_is_optional(*each) == is_settled)
                return true;
    }
    return false;
}

static search_result run_schedule(subject *tested, rng dice, uint64_t most_steps, buffer *path) {
    schedule self = {.dice = dice};
    world_init(&self.now, tested, SILENTLY);
    uint64_t ranks = (uint64_t)self.now.ranks;
    /* A stall is no finding where liveness is skipped, so it need not be waited out. */
    bool must_end = subject_checks_liveness(tested);
    uint64_t patience = must_end ? 1000000 + 10000 * ranks * ranks : 1000 * ranks * ranks;
    uint64_t rounds_per_speeds = UINT64_C(4) << rng_below(&self.dice, 6);
    search_result result = {0};
    for (uint64_t round = 0; !self.now.failure.kind && self.steps < most_steps; round++) {
        bool is_settled = world_is_settled(&self.now);
        if (!can_go_on(&self, is_settled)) {
            result.stuck = !is_settled && must_end ? "deadlock" : NULL;
            break;
        }
        if (round % rounds_per_speeds == 0)
            self.speeds = rng_next(&self.dice);
        for (uint64_t i = 0; i < 8 * ranks && !self.now.failure.kind; i++)
            try_actor(&self, path);
        if (self.steps - self.last_progress > patience) {
            result.verdict = must_end ? VERDICT_INCOMPLETE : VERDICT_OK;
            problem_set(&result.reason,
                        "nobody got the lock in %" PRIu64 " steps, which suggests a livelock",
                        patience);
            break;
        }
    }
    if (self.now.failure.kind || result.stuck)
        result.verdict = VERDICT_FAILED;
    result.steps = self.steps;
    world_free(&self.now);
    buffer_free(&self.actions);
    return result;
}

search_result search_randomly(subject *tested, uint64_t seed) {
    search_result shortest = {.steps = UINT64_MAX};
    rng shortest_dice = {0};
    uint64_t total = 0;
    for (int64_t i = 0; i < tested->plan.schedules && shortest.verdict != VERDICT_INCOMPLETE; i++) {
        rng dice = rng_seeded(seed, (uint64_t)i);
        search_result result = run_schedule(tested, dice, shortest.steps, NULL);
        total += result.steps;
        if ((result.verdict == VERDICT_FAILED && result.steps < shortest.steps) ||
            (result.verdict == VERDICT_INCOMPLETE && shortest.verdict == VERDICT_OK)) {
            shortest = result;
            shortest_dice = dice;
        }
        if (shortest.verdict == VERDICT_FAILED && step_guard_has_met_loop())
            break;
    }
    /* A schedule can be millions of steps long, so only the one that is reported is recorded. */
    if (shortest.verdict == VERDICT_FAILED)
        run_schedule(tested, shortest_dice, UINT64_MAX, &shortest.path);
    shortest.steps = total;
    return shortest;
}
