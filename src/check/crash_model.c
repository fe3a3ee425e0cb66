#include "check/crash_model.h"

#include "check/crash_steps.h"

#include <stdlib.h>

typedef struct generation {
    uint64_t members;
    lock_model *ranks;
} generation;

typedef struct crash_model {
    model base;
    buffer *generations; /* made when they are first reached */
} crash_model;

/* All share the places of the inboxes and of the last part. */
static lock_model *among(const crash_model *self, uint64_t members) {
    if (__builtin_popcountll(members) == self->base.actors)
        return self->base.locks;
    FOR_EACH_ITEM (generation, each, self->generations)
        if (each->members == members)
            return each->ranks;
    check_plan plan = self->base.locks->tested.plan;
    lock_model *ranks = lock_model_create(&plan, members, &(problem){0});
    ranks->base.parts = self->base.parts;
    BUFFER_PUSH(self->generations, generation, (generation){members, ranks});
    return ranks;
}

static lock_model *present(const model *base, const world *now) {
    return among((const crash_model *)base, crashes_in(now)->members);
}

/* The same state, as the present lock model sees it. */
static world view_of(lock_model *in, const world *now) {
    world view = *now;
    view.model = &in->base;
    return view;
}

static bool lives(const lock_model *in, const world *now, int rank) {
    return rank < in->base.actors && fate_of(now, rank) != FATE_DEAD;
}

static void start(model *base, world *now) {
    lock_model *whole = base->locks;
    now->model = &whole->base;
    whole->base.start(&whole->base, now);
    crash_steps_start(whole, now);
    now->model = base;
}

/* A stalled rank refuses requests. One that reseats keeps its users out altogether. */
static bool suits(fate own, action step) {
    bool is_algorithms = step.kind == ACTION_ACCESS || step.kind == ACTION_TIMER;
    if (own == FATE_STALLED)
        return step.kind == ACTION_RELEASE || step.kind == ACTION_ENTER ||
               step.kind == ACTION_CANCEL;
    return own == FATE_RUNS || is_algorithms;
}

static bool offer(model *base, const world *now, int rank, buffer *actions) {
    lock_model *in = present(base, now);
    if (!lives(in, now, rank))
        return false;
    world view = view_of(in, now);
    size_t kept = BUFFER_COUNT(actions, action);
    bool receives = in->base.offer(&in->base, &view, rank, actions);
    action *all = BUFFER_ITEMS(actions, action);
    for (size_t i = kept; i < BUFFER_COUNT(actions, action); i++)
        if (suits(fate_of(now, rank), all[i]))
            all[kept++] = all[i];
    actions->size = kept * sizeof(action);
    crash_steps_offer(in, &view, rank, actions);
    return receives;
}

/* Returns the threads that are still inside. */
static unsigned note_leaver(lock_model *in, world *now, action step) {
    unsigned inside = threads_inside(now, step.actor);
    if (step.kind != ACTION_RELEASE && step.kind != ACTION_CANCEL)
        return inside;
    unsigned leaver = 1U << step.argument;
    crash_ledger *crashes = edit_crashes(now);
    if (step.kind == ACTION_RELEASE) {
        holding held = crash_holding(in, now, step.actor, step.argument);
        fencing_leave(&crashes->promises, &held,
                      !(crashes->ranks[step.actor].old_holders & leaver));
    }
    crashes->ranks[step.actor].old_holders &= ~leaver;
    return inside & ~leaver;
}

static void check_entries(lock_model *in, world *now, int rank, unsigned were_inside) {
    for (unsigned fresh = threads_inside(now, rank) & ~were_inside; fresh; fresh &= fresh - 1) {
        holding entry = crash_holding(in, now, rank, __builtin_ctz(fresh));
        fencing_enter(&crashes_in(now)->promises, now, rank, &entry);
    }
}

/* An engine serves all states, so it is stalled for the one step. */
static void act_while_stalled(lock_model *in, world *now, action step) {
    engine *host = &in->engines.of_rank[step.actor];
    engine running = *host;
    recovery_stall(host, record_in(now, step.actor));
    in->base.act(&in->base, now, step, NULL);
    *host = running;
}

static void step_rank(lock_model *in, world *now, action step, const packet *received) {
    unsigned were_inside = note_leaver(in, now, step);
    if (action_is_of_crash(step))
        crash_steps_take(in, now, step);
    else if (!received && fate_of(now, step.actor) == FATE_STALLED)
        act_while_stalled(in, now, step);
    else
        in->base.act(&in->base, now, step, received);
    check_entries(in, now, step.actor, were_inside);
    crash_steps_follow_up(in, now, step.actor);
}

static void act(model *base, world *now, action step, const packet *received) {
    lock_model *in = present(base, now);
    now->model = &in->base;
    if (step.kind == ACTION_RECOVER)
        crash_steps_recover(in, among((crash_model *)base, crash_survivors(now)), now);
    else
        step_rank(in, now, step, received);
    now->model = base;
    for (int rank = 0; now->story && step.kind == ACTION_RECOVER && rank < base->actors; rank++) {
        description state = base->describe_state(base, now, rank);
        story_state(now->story, rank, &state);
    }
}

/* Nobody rests before the recovery is over. */
static bool is_busy(const model *base, const world *now, int rank) {
    lock_model *in = present(base, now);
    if (!lives(in, now, rank))
        return false;
    world view = view_of(in, now);
    return count_fates(&view, FATE_DEAD) || fate_of(now, rank) != FATE_RUNS ||
           in->base.is_busy(&in->base, &view, rank);
}

static description describe_state(const model *base, const world *now, int rank) {
    lock_model *in = present(base, now);
    description out = {0};
    if (rank >= in->base.actors)
        return out;
    fate own = fate_of(now, rank);
    world view = view_of(in, now);
    if (own != FATE_DEAD && own != FATE_STALLED)
        return in->base.describe_state(&in->base, &view, rank);
    describe_part(&out, own == FATE_DEAD ? "dead" : "stalled");
    return out;
}

static void view_rank(const model *base, const world *now, int rank, rank_view *out) {
    lock_model *in = present(base, now);
    out->is_dead = !lives(in, now, rank);
    if (out->is_dead)
        return;
    world view = view_of(in, now);
    in->base.view_rank(&in->base, &view, rank, out);
    if (fate_of(now, rank) == FATE_STALLED)
        out->drawn = (picture){0};
}

static void destroy(model *base) {
    crash_model *self = (crash_model *)base;
    FOR_EACH_ITEM (generation, each, self->generations)
        each->ranks->base.destroy(&each->ranks->base);
    self->base.locks->base.destroy(&self->base.locks->base);
    buffer_free(self->generations);
    free(self->generations);
    free(self);
}

model *crash_model_create(lock_model *whole) {
    crash_model *self = allocate_zeroed(1, sizeof *self);
    whole->base.parts++;
    *self = (crash_model){whole->base, allocate_zeroed(1, sizeof(buffer))};
    self->base.start = start;
    self->base.offer = offer;
    self->base.act = act;
    self->base.is_busy = is_busy;
    self->base.describe_state = describe_state;
    self->base.view_rank = view_rank;
    self->base.destroy = destroy;
    return &self->base;
}
