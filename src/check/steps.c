#include "check/steps.h"

#include "algos/support/timestamp.h"
#include "check/calls.h"
#include "check/crashes.h"
#include "check/engines.h"
#include "check/posting.h"
#include "check/properties/properties.h"
#include "check/step_guard.h"
#include "check/users.h"

/* It has no counters unless a bare protocol keeps some. */
static logical_clock clock_in(const world *now, int rank) {
    const protocol *algorithm = now->tested->choice.protocol;
    if (!subject_is_bare_protocol(now->tested) || !algorithm->clock)
        return (logical_clock){0};
    protocol_env env = protocol_env_of(now, rank);
    return algorithm->clock(state_in(now, rank, 0), &env);
}

bool world_has_plain_clock(const world *now) {
    return clock_in(now, 0).count == 1;
}

static void start_rank(world *now, int rank) {
    const check_plan *plan = &now->tested->plan;
    engines_begin_step(now, (action){.actor = rank});
    flat_format(now->host, block_in(now, rank));
    flat_start(now->host);
    for (int thread = 0; rank < plan->requesters && thread < plan->threads; thread++) {
        now->own->users[thread].attempts_left = (uint16_t)plan->requests;
        now->own->users[thread].retries_left = now->tested->retries;
    }
    if (check_plan_recovers(plan))
        recovery_open(now->host, record_in(now, rank));
    logical_clock own = plan->first_clocks ? clock_in(now, rank) : (logical_clock){0};
    if (own.count == 1)
        clock_merge(own.counters, plan->first_clocks[rank]);
}

static void start(world *now, void *unused) {
    subject *tested = now->tested;
    const check_plan *plan = &tested->plan;
    engines_size_parts(now);
    *edit_ledger(now) = (ledger){.tested = tested,
                                 .left.app_messages = plan->app_messages,
                                 .left.cancels = plan->cancels,
                                 .left.reads = plan->shared,
                                 .left.tries = tested->layout.can_try ? plan->tries : 0,
                                 .left.downgrades = plan->downgrades,
                                 .left.posts = tested->takes_posts ? plan->posts : 0,
                                 .left.losses = plan->losses,
                                 .left.duplicates = plan->duplicates,
                                 .left.crashes = plan->crashes};
    for (int rank = 0; rank < now->ranks; rank++)
        start_rank(now, rank);
}

void world_init(world *now, subject *tested, telling how) {
    /* Survivors may be given a lock that has more blocks of memory. */
    int spare_parts = check_plan_recovers(&tested->plan) ? (int)tested->plan.crashes : 0;
    *now = (world){.whole = tested,
                   .tested = tested,
                   .ranks = tested->layout.ranks,
                   .count = tested->memory.first_part + tested->memory.parts + spare_parts,
                   .story = how == WITH_STORY ? allocate_zeroed(1, sizeof(story)) : NULL};
    for (int part = 0; part < now->count; part++)
        buffer_reserve(&now->parts[part], 0);
    world_guard(now, start, NULL, "the algorithm's start");
    for (int rank = 0; rank < now->ranks; rank++)
        world_tell_state(now, rank);
}

void world_init_copy(world *now, const world *other) {
    world_init(now, other->whole, SILENTLY);
    now->tested = other->tested;
    for (int part = 0; part < now->count; part++)
        buffer_assign(&now->parts[part], other->parts[part].bytes, other->parts[part].size);
}

void world_free(world *now) {
    for (int part = 0; part < now->count; part++)
        buffer_free(&now->parts[part]);
    buffer_free(&now->delivery);
    buffer_free(&now->path);
    if (now->story)
        story_free(now->story);
}

/* The application's own message arrives at once, and carries the lock's clock if there is one. */
static void tell(world *now, int to) {
    edit_ledger(now)->left.app_messages -= !now->tested->plan.is_staged;
    edit_rank(now, to)->order.knows |= now->own->order.knows;
    if (now->story)
        story_send_at_once(now->story, (event){.rank = now->rank,
                                               .peer = to,
                                               .name = "application-message",
                                               .is_applications = true});
    logical_clock carried = clock_in(now, now->rank);
    logical_clock own = clock_in(now, to);
    for (int i = 0; i < own.count; i++)
        clock_merge(&own.counters[i], carried.counters[i]);
}

static void fire_timer(world *now, int lock) {
    if (now->own->is_writing)
        world_note(now, now->rank, "ends its write");
    else
        world_event(now, now->rank, EVENT_TIMER);
    now->own->timers &= ~bit_of(lock);
    now->own->is_writing = false;
    engine_timer(now->host, engines_turn_to(now, lock));
}

static void call_engine(world *now, action step) {
    now->host->drive = &calls_host;
    if (step.kind == ACTION_RECEIVE)
        engines_receive(now, step.argument);
    else if (step.kind == ACTION_ACCESS && !now->own->fast.is_open)
        engine_step(now->host, engines_turn_to(now, step.argument));
    else if (step.kind == ACTION_TIMER)
        fire_timer(now, step.argument);
    else if (step.kind == ACTION_RESEAT)
        crashes_reseat(now);
    else if (step.kind == ACTION_RESUME)
        crashes_resume(now);
    else
        calls_make(now, step, users_act);

    if (now->tested->takes_posts)
        posting_deliver(now);
    engines_end_step(now);
    if (is_checked(now, PROPERTY_DOORWAY_AT_WAIT))
        order_look_for_wait(now);
    users_take_answers(now);
    if (now->tested->plan.tries)
        tries_tidy(now);
    if (is_checked(now, PROPERTY_WITHDRAWAL))
        promises_check_withdrawal(now);
    if (is_checked(now, PROPERTY_PROMISES))
        promises_check(now);
    if (is_checked(now, PROPERTY_INVARIANT))
        invariant_check(now);
    if (now->tested->readers_together && now->progressed)
        entry_count_readers(now);
}

/* An engine serves all states, so it is stalled for the one step. */
static void call_stalled_engine(world *now, action step) {
    engine running = *now->host;
    recovery_stall(now->host, record_in(now, now->rank));
    call_engine(now, step);
    *now->host = running;
}

static void take_step(world *now, action step) {
    engines_begin_step(now, step);
    switch (step.kind) {
    case ACTION_TELL:
        tell(now, step.argument);
        break;
    case ACTION_LOSE:
        edit_ledger(now)->left.losses -= now->own->fate != FATE_DEAD;
        world_take_mail(now, step.actor, step.argument, EVENT_LOSE);
        break;
    case ACTION_DUPLICATE:
        edit_ledger(now)->left.duplicates--;
        world_duplicate(now, step.actor, step.argument);
        break;
    case ACTION_CRASH:
        crashes_crash(now);
        break;
    case ACTION_NOTICE:
        crashes_notice(now);
        break;
    case ACTION_RECOVER:
        crashes_recover(now);
        break;
    default:
        (now->own->fate == FATE_STALLED ? call_stalled_engine : call_engine)(now, step);
    }
    if (check_plan_recovers(&now->tested->plan))
        crashes_end_step(now);
}

/* A state that is larger than its descriptor says runs over the end of its rank's part. */
static void take_fenced_step(world *now, void *context) {
    enum { FENCE_BYTES = 1024, FENCE = 0xa5 };
    static unsigned char fence[FENCE_BYTES];
    action step = *(const action *)context;
    buffer *part = &now->parts[step.actor];
    size_t size = part->size;
    if (!*fence)
        memset(fence, FENCE, sizeof fence);
    memcpy(buffer_extend(part, sizeof fence), fence, sizeof fence);
    part->size = size;
    take_step(now, step);
    if (step.kind != ACTION_RECOVER && memcmp(part->bytes + size, fence, sizeof fence) != 0) {
        now->failure.kind = NULL; /* any other comes of this one */
        step_guard_trip("crash", "it writes beyond its state; is state_size too small?");
    }
}

void world_step(world *now, action step) {
    now->choices = 1;
    now->progressed = false;
    now->loopbacks = 0;
    if (now->story) {
        now->story->step++;
        BUFFER_PUSH(&now->path, action, step);
    }
    if (step_guard_is_on)
        world_guard(now, take_fenced_step, &step, "the last step");
    else
        take_step(now, step);
    if (!now->story)
        return;
    for (int rank = 0; rank < now->ranks; rank++)
        if (step.kind == ACTION_RECOVER ||
            rank == (step.kind == ACTION_TELL ? step.argument : step.actor))
            world_tell_state(now, rank);
}

bool world_try(world *now, action step) {
    if (now->failure.kind || !world_allows(now, step))
        return false;
    world_step(now, step);
    return true;
}

bool world_follow(world *now, const buffer *path) {
    FOR_EACH_ITEM (const action, step, path)
        if (!world_try(now, *step))
            return now->failure.kind;
    return true;
}
