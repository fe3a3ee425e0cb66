#include "check/lock_model.h"

#include "algos/support/timestamp.h"
#include "check/claims.h"
#include "check/properties/promises.h"
#include "check/properties/sharing.h"
#include "check/properties/withdrawal.h"
#include "check/users.h"

#include <stdlib.h>

static const subject *subject_of(const model *base) {
    return &((const lock_model *)base)->tested;
}

/* The application's own message. It arrives at once, and carries the lock's clock if there is one.
 */
static void tell(const subject *tested, world *now, int from, int to) {
    edit_ledger(now)->app_messages_left--;
    edit_rank(now, to)->order.knows |= rank_in(now, from)->order.knows;
    if (now->story)
        story_send_at_once(now->story,
                           (event){.rank = from, .peer = to, .name = "application-message"});
    const protocol *algorithm = tested->choice.protocol;
    if (!algorithm->clock)
        return;
    protocol_env env = protocol_env_of(tested, from);
    logical_clock carried = algorithm->clock(protocol_state_in(tested, now, from), &env);
    env.rank = to;
    logical_clock own = algorithm->clock(protocol_state_in(tested, now, to), &env);
    for (int i = 0; i < own.count; i++)
        clock_merge(&own.counters[i], carried.counters[i]);
}

static void fire_timer(world *now, engine *host) {
    rank_part *actor = edit_rank(now, host->rank);
    if (actor->is_writing)
        world_note(now, host->rank, "ends its write");
    else
        world_event(now, host->rank, EVENT_TIMER);
    actor->timer_is_set = actor->is_writing = false;
    engine_timer(host, engine_lock_at(host, 0));
}

void lock_model_end_step(lock_model *self, world *now, engine *host) {
    engines_end_step(&self->engines, host);
    users_take_answers(&self->tested, now, host);
    if (self->tested.plan.cancels && subject_keeps_all_promises(&self->tested))
        withdrawal_check(&self->engines, now, host->rank);
    if (subject_is_bare_protocol(&self->tested) && subject_keeps_all_promises(&self->tested))
        promises_check(&self->tested, now);
    if (self->tested.plan.shared && now->progressed) {
        int readers = sharing_readers_inside(&self->tested, now);
        self->most_readers = readers > self->most_readers ? readers : self->most_readers;
    }
}

static void act(model *base, world *now, action step) {
    lock_model *self = (lock_model *)base;
    if (step.kind == ACTION_TELL) {
        tell(&self->tested, now, step.actor, step.argument);
        return;
    }
    engine *host = engines_begin_step(&self->engines, now, step);
    if (step.kind == ACTION_ACCESS)
        engine_step(host, engine_lock_at(host, 0));
    else if (step.kind == ACTION_TIMER)
        fire_timer(now, host);
    else
        users_act(&self->tested, now, host, step);
    lock_model_end_step(self, now, host);
}

static void receive(model *base, world *now, action step, const packet *received) {
    lock_model *self = (lock_model *)base;
    engine *host = engines_begin_step(&self->engines, now, step);
    order_receive(now, step.actor, received);
    message content = {received->from, received->type, packet_payload(received), received->size};
    engine_receive(host, engine_lock_at(host, received->lock), &content, received->completed);
    lock_model_end_step(self, now, host);
}

/* Where atomics wait for their target, a call that has a limit returns before its access is done.
 */
static bool may_return_mid_access(const subject *tested, const world *now, int rank) {
    const lock_choice *choice = tested->layout.choice;
    return tested->plan.cancels && choice->can_withdraw && choice->memory &&
           first_lock_in(tested, now, rank)->phase < LOCK_GRANTED;
}

static bool offer(model *base, const world *now, int rank, buffer *actions) {
    const lock_model *self = (const lock_model *)base;
    const rank_part *actor = rank_in(now, rank);
    if (engines_can_access(&self->engines, now, rank))
        action_offer(actions, ACTION_ACCESS, rank, 0);
    if (!actor->is_mid_call || may_return_mid_access(&self->tested, now, rank))
        users_offer(&self->tested, now, rank, actions);
    if (actor->is_mid_call)
        return false;
    if (actor->timer_is_set)
        action_offer(actions, ACTION_TIMER, rank, 0);
    if (self->tested.plan.app_messages && ledger_in(now)->app_messages_left > 0)
        for (int to = 0; to < base->actors; to++)
            if (actor->order.knows & ~rank_in(now, to)->order.knows)
                action_offer(actions, ACTION_TELL, rank, to);
    return true;
}

static void start(model *base, world *now) {
    lock_model *self = (lock_model *)base;
    const subject *tested = &self->tested;
    world_create_part(now, base->actors,
                      sizeof(ledger) + (size_t)tested->layout.cohorts.nodes * sizeof(uint32_t));
    edit_ledger(now)->app_messages_left = (uint16_t)tested->plan.app_messages;
    edit_ledger(now)->cancels_left = (uint16_t)tested->plan.cancels;
    edit_ledger(now)->tries_left = tested->layout.can_try ? (uint16_t)tested->plan.tries : 0;
    edit_ledger(now)->reads_left = (uint16_t)tested->plan.shared;
    engines_start(&self->engines, now);
    users_start(tested, now);
}

/* An abandoned request and a release must come to an end too, or the set could not be freed. */
static bool is_busy(const model *base, const world *now, int rank) {
    return block_in(subject_of(base), now, rank)->unsettled ||
           users_are_busy(subject_of(base), now, rank);
}

static bool has_shown_claims(const model *base, problem *why) {
    const lock_model *self = (const lock_model *)base;
    int promised = sharing_readers_promised(&self->tested);
    return self->most_readers >= promised ||
           problem_set(why, "overlap: no ordering has %d readers inside together; the most is %d",
                       promised, self->most_readers);
}

static const char *message_name(const model *base, int type) {
    const char *name = subject_of(base)->layout.message_names[type];
    return name ? name : "signal";
}

static description describe_payload(const model *base, const packet *header, const void *payload) {
    const lock_model *self = (const lock_model *)base;
    const engine_layout *layout = &self->tested.layout;
    description out = {0};
    if (layout->detects_deadlock) {
        describe_part(&out, "lock %d", header->lock);
        const detector_waiter *path = payload;
        for (size_t i = 0; is_detector_type(header->type) && i < header->size / sizeof *path; i++)
            describe_item(&out, "path", true, "%" PRId64, path[i].rank);
    } else if (!layout->choice->protocol) {
        describe_part(&out, "baton=%" PRIu32, header->completed);
    } else if (header->type != NUDGE_TYPE && !(layout->can_try && header->type >= TRY_TYPE)) {
        message sent = {layout_participant_of(layout, header->from), header->type, payload,
                        header->size};
        out = runner_describe_payload(&self->engines.of_rank[header->from].runner, &sent);
    }
    return out;
}

static description describe_state(const model *base, const world *now, int rank) {
    const lock_model *self = (const lock_model *)base;
    const subject *tested = &self->tested;
    description out = {0};
    if (tested->layout.detects_deadlock) {
        users_describe(tested, now, rank, &out);
    } else if (self->engines.of_rank[rank].plays_protocol) {
        protocol_env env = protocol_env_of(tested, rank);
        describe_if(&out, layout_has_cohorts(&tested->layout) && !tested->choice.asker_is_agent,
                    "as node %d", env.rank);
        if (tested->choice.protocol->describe_state)
            tested->choice.protocol->describe_state(protocol_state_in(tested, now, rank), &env,
                                                    &out);
    }
    const rank_part *own = rank_in(now, rank);
    if (own->awaited_word) {
        description wait =
            memory_describe_wait(&self->engines.memory, own->awaited_word, own->awaited_value);
        describe_part(&out, "%s", wait.text);
    }
    return out;
}

static void destroy(model *base) {
    engines_free(&((lock_model *)base)->engines);
    free(base);
}

lock_model *lock_model_create(check_plan *plan, uint64_t survivors, problem *why) {
    lock_model *self = allocate_zeroed(1, sizeof *self);
    self->base = (model){.reorder = plan->reorder,
                         .start = start,
                         .offer = offer,
                         .act = act,
                         .receive = receive,
                         .is_busy = is_busy,
                         .has_shown_claims = has_shown_claims,
                         .message_name = message_name,
                         .describe_payload = describe_payload,
                         .describe_state = describe_state,
                         .destroy = destroy};
    if (!subject_init(&self->tested, plan, &self->base, why) ||
        !claims_settle(&self->tested, &self->base, why)) {
        free(self);
        return NULL;
    }
    if (survivors != ALL_RANKS)
        subject_narrow(&self->tested, survivors);
    engines_init(&self->engines, &self->tested);
    self->base.actors = self->tested.layout.ranks;
    self->base.parts = self->engines.memory.first_part + self->engines.memory.parts;
    return self;
}
