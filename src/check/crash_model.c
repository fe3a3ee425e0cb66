#include "check/crash_model.h"

#include "check/crash_steps.h"

#include <stdlib.h>

typedef struct generation {
    uint64_t members;
    lock_model *ranks;
} generation;

typedef struct crash_model {
    model base;
    lock_model *whole;
    buffer *generations; /* made when they are first reached */
} crash_model;

/* All share the places of the inboxes and of the last part. */
static lock_model *among(const crash_model *self, uint64_t members) {
    if (__builtin_popcountll(members) == self->base.actors)
        return self->whole;
    for (size_t i = 0; i < BUFFER_COUNT(self->generations, generation); i++)
        if (BUFFER_ITEMS(self->generations, generation)[i].members == members)
            return BUFFER_ITEMS(self->generations, generation)[i].ranks;
    check_plan plan = self->whole->tested.plan;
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
    lock_model *whole = ((crash_model *)base)->whole;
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

static unsigned threads_inside(const lock_model *in, const world *now, int rank) {
    unsigned inside = 0;
    for (int thread = 0; thread < in->tested.plan.threads; thread++)
        inside |= (unsigned)(rank_in(now, rank)->users[thread].held != 0) << thread;
    return inside;
}

/* Returns the threads that are still inside. */
static unsigned note_leaver(lock_model *in, world *now, action step) {
    unsigned inside = threads_inside(in, now, step.actor);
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
    for (unsigned fresh = threads_inside(in, now, rank) & ~were_inside; fresh; fresh &= fresh - 1) {
        holding entry = crash_holding(in, now, rank, __builtin_ctz(fresh));
        fencing_enter(&crashes_in(now)->promises, now, rank, &entry);
    }
}

/* An engine serves all states, so it is stalled for the one step. */
static void act_while_stalled(lock_model *in, world *now, action step) {
    engine *host = &in->engines.of_rank[step.actor];
    engine running = *host;
    recovery_stall(host, record_in(now, step.actor));
    in->base.act(&in->base, now, step);
    *host = running;
}

static void step_rank(lock_model *in, world *now, action step, const packet *received) {
    unsigned were_inside = note_leaver(in, now, step);
    if (received)
        in->base.receive(&in->base, now, step, received);
    else if (action_is_of_crash(step))
        crash_steps_take(in, now, step);
    else if (fate_of(now, step.actor) == FATE_STALLED)
        act_while_stalled(in, now, step);
    else
        in->base.act(&in->base, now, step);
    check_entries(in, now, step.actor, were_inside);
    crash_steps_follow_up(in, now, step.actor);
}

static void receive(model *base, world *now, action step, const packet *received) {
    lock_model *in = present(base, now);
    now->model = &in->base;
    if (step.kind == ACTION_RECOVER)
        crash_steps_recover(in, among((crash_model *)base, crash_survivors(now)), now);
    else
        step_rank(in, now, step, received);
    now->model = base;
}

static void act(model *base, world *now, action step) {
    receive(base, now, step, NULL);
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
    for (int each = 0; each < in->base.actors; each++)
        if (fate_of(now, each) == FATE_DEAD)
            return true;
    world view = view_of(in, now);
    return fate_of(now, rank) != FATE_RUNS || in->base.is_busy(&in->base, &view, rank);
}

static bool has_shown_claims(const model *base, problem *why) {
    const model *whole = &((const crash_model *)base)->whole->base;
    return whole->has_shown_claims(whole, why);
}

static const char *message_name(const model *base, int type) {
    const model *whole = &((const crash_model *)base)->whole->base;
    return whole->message_name(whole, type);
}

static description describe_payload(const model *base, const packet *header, const void *payload) {
    const model *whole = &((const crash_model *)base)->whole->base;
    return whole->describe_payload(whole, header, payload);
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
    for (size_t i = 0; i < BUFFER_COUNT(self->generations, generation); i++) {
        model *each = &BUFFER_ITEMS(self->generations, generation)[i].ranks->base;
        each->destroy(each);
    }
    self->whole->base.destroy(&self->whole->base);
    buffer_free(self->generations);
    free(self->generations);
    free(self);
}

model *crash_model_create(lock_model *whole) {
    crash_model *self = allocate_zeroed(1, sizeof *self);
    whole->base.parts++;
    *self = (crash_model){whole->base, whole, allocate_zeroed(1, sizeof(buffer))};
    self->base.start = start;
    self->base.offer = offer;
    self->base.act = act;
    self->base.receive = receive;
    self->base.is_busy = is_busy;
    self->base.has_shown_claims = has_shown_claims;
    self->base.message_name = message_name;
    self->base.describe_payload = describe_payload;
    self->base.describe_state = describe_state;
    self->base.view_rank = view_rank;
    self->base.destroy = destroy;
    return &self->base;
}
