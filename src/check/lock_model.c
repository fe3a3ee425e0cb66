#include "check/lock_model.h"

#include "algos/support/timestamp.h"
#include "check/calls.h"
#include "check/claims.h"
#include "check/faults.h"
#include "check/offers.h"
#include "check/posting.h"
#include "check/properties/doorway.h"
#include "check/properties/invariant.h"
#include "check/properties/promises.h"
#include "check/properties/sharing.h"
#include "check/properties/withdrawal.h"
#include "check/users.h"

#include <stdlib.h>

static logical_clock clock_in(const subject *tested, const world *now, int rank) {
    protocol_env env = protocol_env_of(tested, rank);
    return tested->choice.protocol->clock(protocol_state_in(tested, now, rank), &env);
}

bool lock_model_has_plain_clock(const world *now) {
    const subject *tested = now->model->tested;
    return subject_is_bare_protocol(tested) && tested->choice.protocol->clock &&
           clock_in(tested, now, 0).count == 1;
}

/* The application's own message. It arrives at once, and carries the lock's clock if there is one.
 */
static void tell(const subject *tested, world *now, int from, int to) {
    edit_ledger(now)->app_messages_left -= !tested->plan.is_staged;
    edit_rank(now, to)->order.knows |= rank_in(now, from)->order.knows;
    if (now->story)
        story_send_at_once(now->story, (event){.rank = from,
                                               .peer = to,
                                               .name = "application-message",
                                               .is_applications = true});
    const protocol *algorithm = tested->choice.protocol;
    if (!subject_is_bare_protocol(tested) || !algorithm->clock)
        return;
    logical_clock carried = clock_in(tested, now, from);
    logical_clock own = clock_in(tested, now, to);
    for (int i = 0; i < own.count; i++)
        clock_merge(&own.counters[i], carried.counters[i]);
}

static void fire_timer(world *now, engine *host, int lock) {
    rank_part *actor = edit_rank(now, host->rank);
    if (actor->is_writing)
        world_note(now, host->rank, "ends its write");
    else
        world_event(now, host->rank, EVENT_TIMER);
    actor->timers &= ~bit_of(lock);
    actor->is_writing = false;
    engine_timer(host, engines_turn_to(host, lock));
}

void lock_model_end_step(lock_model *self, world *now, engine *host) {
    if (self->tested.takes_posts) {
        driver drive = calls_driver(host);
        posting_deliver(&drive);
    }
    engines_end_step(&self->engines, host);
    if (doorway_is_watched(&self->tested))
        self->has_shown_doorway |= doorway_follow(&self->tested, now, host->rank);
    users_take_answers(&self->tested, now, host);
    if (self->tested.plan.cancels && subject_keeps_all_promises(&self->tested))
        withdrawal_check(&self->engines, now, host->rank);
    if (subject_is_bare_protocol(&self->tested) && subject_keeps_all_promises(&self->tested))
        promises_check(&self->tested, now);
    if (invariant_is_checked(&self->tested))
        invariant_check(&self->engines, host, &self->flights);
    if (self->tested.plan.shared && now->progressed) {
        int readers = sharing_readers_inside(&self->tested, now);
        self->most_readers = readers > self->most_readers ? readers : self->most_readers;
    }
}

static void act(model *base, world *now, action step, const packet *received) {
    lock_model *self = base->locks;
    if (step.kind == ACTION_TELL) {
        tell(&self->tested, now, step.actor, step.argument);
        return;
    }
    if (check_plan_has_faults(&self->tested.plan) && faults_take(now, step))
        return;
    if (action_asks(step) && doorway_is_watched(&self->tested))
        doorway_begin(&self->tested, now, step);
    engine *host = engines_begin_step(&self->engines, now, step);
    if (received)
        engines_receive(&self->engines, host, received);
    else if (step.kind == ACTION_ACCESS && !rank_in(now, step.actor)->fast.is_open)
        engine_step(host, engines_turn_to(host, step.argument));
    else if (step.kind == ACTION_TIMER)
        fire_timer(now, host, step.argument);
    else
        calls_make(users_act, host, step);
    lock_model_end_step(self, now, host);
}

/* Where atomics wait for their target, a call that has a limit returns before its access is done.
 */
static bool may_return_mid_access(const subject *tested, const world *now, int rank) {
    const lock_choice *choice = tested->layout.choice;
    const rank_part *own = rank_in(now, rank);
    return tested->plan.cancels && tested->layout.can_withdraw && choice->memory &&
           !own->fast.is_open &&
           lock_in(tested, now, rank, __builtin_ctzll(own->mid_call))->phase < LOCK_GRANTED;
}

/* A search sends only the messages that tell the receiver of a request. */
static bool may_tell(const subject *tested, const world *now, int from, int to) {
    if (tested->plan.is_staged)
        return from != to && !rank_in(now, to)->is_dead;
    return ledger_in(now)->app_messages_left &&
           rank_in(now, from)->order.knows & ~rank_in(now, to)->order.knows;
}

static bool offer(model *base, const world *now, int rank, buffer *actions) {
    const lock_model *self = base->locks;
    const rank_part *actor = rank_in(now, rank);
    if (check_plan_has_faults(&self->tested.plan))
        faults_offer(&self->tested, now, rank, actions);
    if (actor->is_dead)
        return false;
    for (int lock = 0; self->engines.memory.parts && lock < self->tested.layout.locks; lock++)
        if (engines_can_access(&self->engines, now, rank, lock))
            action_offer(actions, ACTION_ACCESS, rank, lock);
    if (!actor->mid_call || may_return_mid_access(&self->tested, now, rank))
        offers_of_users(&self->tested, now, rank, actions);
    if (actor->mid_call)
        return false;
    for (uint64_t timers = actor->timers; timers; timers &= timers - 1)
        action_offer(actions, ACTION_TIMER, rank, __builtin_ctzll(timers));
    if (self->tested.plan.app_messages || self->tested.plan.is_staged)
        for (int to = 0; to < base->actors; to++)
            if (may_tell(&self->tested, now, rank, to))
                action_offer(actions, ACTION_TELL, rank, to);
    return true;
}

static void start(model *base, world *now) {
    lock_model *self = base->locks;
    const subject *tested = &self->tested;
    world_create_part(now, base->actors, ledger_size(tested));
    edit_ledger(now)->app_messages_left = (uint16_t)tested->plan.app_messages;
    edit_ledger(now)->cancels_left = (uint16_t)tested->plan.cancels;
    edit_ledger(now)->tries_left = tested->layout.can_try ? (uint16_t)tested->plan.tries : 0;
    edit_ledger(now)->reads_left = (uint16_t)tested->plan.shared;
    edit_ledger(now)->downgrades_left = (uint16_t)tested->plan.downgrades;
    edit_ledger(now)->posts_left = tested->takes_posts ? (uint16_t)tested->plan.posts : 0;
    faults_start(tested, now);
    engines_start(&self->engines, now);
    users_start(tested, now);
    if (tested->plan.first_clocks && lock_model_has_plain_clock(now))
        for (int rank = 0; rank < base->actors; rank++)
            clock_merge(clock_in(tested, now, rank).counters, tested->plan.first_clocks[rank]);
}

/* An abandoned request and a release must come to an end too, or the set could not be freed. */
static bool is_busy(const model *base, const world *now, int rank) {
    return block_in(base->tested, now, rank)->unsettled || users_are_busy(base->tested, now, rank);
}

static bool has_shown_claims(const model *base, problem *why) {
    const lock_model *self = base->locks;
    if (doorway_is_watched(&self->tested) && !self->has_shown_doorway &&
        self->tested.plan.requesters > 1)
        return problem_set(why, "order: no request ever comes to an AWAIT_ or a PAUSE, so none "
                                "leaves its doorway");
    int promised = sharing_readers_promised(&self->tested);
    return self->most_readers >= promised ||
           problem_set(why, "overlap: no ordering has %d readers inside together; the most is %d",
                       promised, self->most_readers);
}

static const char *message_name(const model *base, int type) {
    const char *name = base->tested->layout.message_names[type];
    return name ? name : "signal";
}

static description describe_payload(const model *base, const packet *header, const void *payload) {
    description out = {0};
    describe_if(&out, subject_is_set(base->tested), "lock %d", header->lock);
    if (!base->tested->layout.choice->protocol) {
        describe_part(&out, "baton=%" PRIu32, header->completed);
    } else {
        message sent = {header->from, header->type, payload, header->size};
        description own = engine_describe_payload(&base->locks->engines.of_rank[header->from],
                                                  &sent, header->completed);
        describe_if(&out, *own.text, "%s", own.text);
        out.is_bookkeeping = own.is_bookkeeping;
    }
    return out;
}

static void describe_each_lock(const subject *tested, const world *now, int rank,
                               description *out) {
    const protocol *algorithm = tested->choice.protocol;
    protocol_env env = protocol_env_of(tested, rank);
    for (int lock = 0; algorithm->describe_state && lock < tested->layout.locks; lock++) {
        description own = {0};
        env.home = layout_home(&tested->layout, lock);
        algorithm->describe_state(state_of_lock_in(tested, now, rank, lock), &env, &own);
        describe_if(out, *own.text, "lock %d: %s", lock, own.text);
    }
}

static description describe_state(const model *base, const world *now, int rank) {
    const lock_model *self = base->locks;
    const subject *tested = &self->tested;
    description out = {0};
    if (rank_in(now, rank)->is_dead) {
        describe_part(&out, "dead");
    } else if (subject_is_set(tested)) {
        users_describe(tested, now, rank, &out);
        if (!tested->layout.detects_deadlock && self->engines.of_rank[rank].plays_protocol)
            describe_each_lock(tested, now, rank, &out);
    } else if (self->engines.of_rank[rank].plays_protocol) {
        protocol_env env = protocol_env_of(tested, rank);
        describe_if(&out, layout_has_cohorts(&tested->layout) && !tested->choice.asker_is_agent,
                    "as node %d", env.rank);
        if (tested->choice.protocol->describe_state)
            tested->choice.protocol->describe_state(protocol_state_in(tested, now, rank), &env,
                                                    &out);
    } else if (subject_is_bare_memory_lock(tested) && tested->choice.memory->describe_state) {
        tested->choice.memory->describe_state(protocol_state_in(tested, now, rank), &out);
    }
    for (int lock = 0; lock < tested->layout.locks; lock++) {
        const lock_watch *own = watch_in(tested, now, rank, lock);
        if (!own->awaited_word)
            continue;
        description wait =
            memory_describe_wait(&self->engines.memory, own->awaited_word, own->awaited_value);
        describe_part(&out, "%s", wait.text);
    }
    return out;
}

/* The picture of a set is its wait-for graph, which needs no links. */
static void view_rank(const model *base, const world *now, int rank, rank_view *out) {
    const lock_model *self = base->locks;
    const subject *tested = &self->tested;
    users_view(tested, now, rank, out);
    out->is_dead = rank_in(now, rank)->is_dead;
    if (out->is_dead || subject_is_set(tested) || !self->engines.of_rank[rank].plays_protocol ||
        !tested->choice.protocol->describe_links)
        return;
    protocol_env env = protocol_env_of(tested, rank);
    picture own = {0};
    tested->choice.protocol->describe_links(protocol_state_in(tested, now, rank), &env, &own);
    out->drawn.has_token = own.has_token;
    for (const struct picture_link *link = own.links; link < own.links + own.link_count; link++)
        if (link->to < env.ranks)
            picture_add_link(&out->drawn, link->kind, layout_rank_of(&tested->layout, link->to),
                             link->label);
}

static void destroy(model *base) {
    engines_free(&base->locks->engines);
    buffer_free(&base->locks->flights);
    free(base);
}

lock_model *lock_model_create(check_plan *plan, uint64_t survivors, problem *why) {
    lock_model *self = allocate_zeroed(1, sizeof *self);
    self->base = (model){.tested = &self->tested,
                         .locks = self,
                         .reorder = plan->reorder,
                         .start = start,
                         .offer = offer,
                         .act = act,
                         .is_busy = is_busy,
                         .has_shown_claims = has_shown_claims,
                         .message_name = message_name,
                         .describe_payload = describe_payload,
                         .describe_state = describe_state,
                         .view_rank = view_rank,
                         .destroy = destroy};
    if (!subject_init(&self->tested, plan, &self->base, why) ||
        !claims_settle(&self->tested, &self->base, why)) {
        free(self);
        return NULL;
    }
    if (survivors != ALL_RANKS)
        subject_narrow(&self->tested, survivors);
    self->tested.block_at = size_before_block(&self->tested);
    engines_init(&self->engines, &self->tested);
    calls_init(&self->engines);
    self->base.actors = self->tested.layout.ranks;
    self->base.parts = self->engines.memory.first_part + self->engines.memory.parts;
    return self;
}
