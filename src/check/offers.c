/* The steps that a rank can take next. Their order decides which trace a search finds first. */
#include "check/crashes.h"
#include "check/engines.h"
#include "check/properties/properties.h"
#include "check/steps.h"

/* What is sent to a dead rank is lost on arrival. */
static void offer_faults(const world *now, int rank, buffer *actions) {
    const ledger *counts = ledger_in(now);
    bool is_dead = rank_in(now, rank)->fate == FATE_DEAD;
    for (int place = 0, mail = world_mail_count(now, rank); place < mail; place++) {
        if (is_dead || counts->left.losses)
            BUFFER_PUSH(actions, action, (action){ACTION_LOSE, !is_dead, rank, place});
        if (!is_dead && counts->left.duplicates)
            action_offer(actions, ACTION_DUPLICATE, rank, place);
    }
    if (!is_dead && counts->left.crashes && now->tested->plan.skips_recovery)
        action_offer(actions, ACTION_CRASH, rank, 0);
}

/* `first` is the argument for this user and lock 0. */
static void offer_requests(const world *now, int rank, const user *actor, int first,
                           buffer *actions) {
    const subject *tested = now->tested;
    /* A joiner's request is the record of its hold, so it cannot make another. */
    bool may_ask = !actor->held || (!actor->is_victim && !actor->request.is_joiner &&
                                    __builtin_popcountll(actor->held) < tested->depth);
    /* A user has one mode for all that it holds. */
    bool keeps_mode = actor->held && tested->layout.readers_overlap;
    bool may_write = !keeps_mode || !actor->is_reader;
    bool may_read = (!keeps_mode || actor->is_reader) && ledger_in(now)->left.reads;
    bool may_try = ledger_in(now)->left.tries;
    for (int lock = 0; lock < tested->layout.locks; lock++) {
        if (tested->plan.is_staged && actor->held & bit_of(lock) && actor->held != bit_of(lock))
            action_offer(actions, ACTION_RELEASE_ONE, rank, first + lock);
        if (!may_ask || actor->held & bit_of(lock))
            continue;
        if (may_write)
            action_offer(actions, ACTION_REQUEST, rank, first + lock);
        if (may_read)
            action_offer(actions, ACTION_READ, rank, first + lock);
        if (may_read && subject_has_fast_path(tested))
            action_offer(actions, ACTION_READ_AT_ONCE, rank, first + lock);
        if (may_write && may_try)
            action_offer(actions, ACTION_TRY, rank, first + lock);
        if (may_read && may_try)
            action_offer(actions, ACTION_TRY_READ, rank, first + lock);
    }
}

static void offer_to_user(const world *now, int rank, int thread, buffer *actions) {
    const user *actor = &rank_in(now, rank)->users[thread];
    int first = thread * now->tested->layout.locks;
    if (actor->is_downgrading || has_finished(actor))
        return;
    if (has_open_request(actor)) {
        if (is_unnoticed_grant(actor))
            action_offer(actions, ACTION_ENTER, rank, first);
        if (ledger_in(now)->left.cancels)
            action_offer(actions, ACTION_CANCEL, rank, first);
        return;
    }
    if (actor->held)
        BUFFER_PUSH(actions, action, (action){ACTION_RELEASE, tries_must_end(now), rank, first});
    if (ledger_in(now)->left.downgrades && actor->writes && !actor->is_victim &&
        __builtin_popcountll(actor->held) == 1)
        action_offer(actions, ACTION_DOWNGRADE, rank, first);
    if (rank_in(now, rank)->fate != FATE_STALLED)
        offer_requests(now, rank, actor, first, actions);
}

static void offer_posts(const world *now, int rank, buffer *actions) {
    const check_plan *plan = &now->tested->plan;
    int locks = now->tested->layout.locks;
    for (int argument = 0; rank < plan->requesters && argument < plan->threads * locks;
         argument++) {
        const user *poster = &rank_in(now, rank)->users[argument / locks];
        int lock = argument % locks;
        if (!ledger_in(now)->left.posts || has_open_request(poster) ||
            poster->held & bit_of(lock) || posts_waiting(bag_in(now, rank, lock)) == MOST_IN_BATCH)
            continue;
        action_offer(actions, ACTION_POST, rank, argument);
        if (ledger_in(now)->left.reads)
            action_offer(actions, ACTION_POST_READ, rank, argument);
    }
    for (int lock = 0; lock < locks; lock++)
        if (lock_in(now, rank, lock)->has_posts && !posts_are_sent(&bag_in(now, rank, lock)->batch))
            action_offer(actions, ACTION_SEND_POSTS, rank, lock);
}

/* A search sends only the messages that tell the receiver of a request. */
static void offer_tells(const world *now, int rank, buffer *actions) {
    for (int to = 0; to < ranks_in(now); to++)
        if (now->tested->plan.is_staged
                ? rank != to && rank_in(now, to)->fate != FATE_DEAD
                : rank_in(now, rank)->order.knows & ~rank_in(now, to)->order.knows)
            action_offer(actions, ACTION_TELL, rank, to);
}

static void offer_mail(const world *now, int rank, buffer *actions) {
    int previous_sender = NOBODY;
    int place = 0;
    for (const packet *each = NULL; (each = world_next_mail(now, rank, each)); place++) {
        if (each->from != previous_sender || now->tested->plan.reorder)
            action_offer(actions, ACTION_RECEIVE, rank, place);
        previous_sender = each->from;
    }
}

/* Where atomics wait for their target, a call that has a limit returns before its access is done.
 */
static bool may_return_mid_access(const world *now, int rank) {
    const subject *tested = now->tested;
    const rank_part *own = rank_in(now, rank);
    return tested->plan.cancels && tested->layout.can_withdraw && tested->choice.memory &&
           !own->fast.is_open &&
           lock_in(now, rank, __builtin_ctzll(own->mid_call))->phase < LOCK_GRANTED;
}

/* A stalled rank refuses requests. One that is being reseated keeps its users out altogether. */
void world_offer(const world *now, int rank, buffer *actions) {
    const subject *tested = now->tested;
    if (rank >= ranks_in(now))
        return;
    const rank_part *own = rank_in(now, rank);
    if (check_plan_has_faults(&tested->plan) && own->fate <= FATE_DEAD)
        offer_faults(now, rank, actions);
    if (own->fate == FATE_DEAD)
        return;
    for (int lock = 0; tested->memory.parts && lock < tested->layout.locks; lock++)
        if (engines_can_access(now, rank, lock))
            action_offer(actions, ACTION_ACCESS, rank, lock);
    if (own->fate < FATE_RESTARTED && (!own->mid_call || may_return_mid_access(now, rank))) {
        for (int thread = 0; thread < tested->plan.threads; thread++)
            offer_to_user(now, rank, thread, actions);
        if (tested->takes_posts && own->fate == FATE_RUNS)
            offer_posts(now, rank, actions);
    }
    if (!own->mid_call) {
        for (uint64_t timers = own->timers; timers; timers &= timers - 1)
            action_offer(actions, ACTION_TIMER, rank, __builtin_ctzll(timers));
        if ((ledger_in(now)->left.app_messages || tested->plan.is_staged) && own->fate == FATE_RUNS)
            offer_tells(now, rank, actions);
    }
    if (check_plan_recovers(&tested->plan))
        crashes_offer(now, rank, actions);
    if (!own->mid_call)
        offer_mail(now, rank, actions);
}

bool world_allows(const world *now, action step) {
    buffer actions = {0};
    world_offer(now, step.actor, &actions);
    bool found = false;
    FOR_EACH_ITEM (const action, offered, &actions)
        found |= offered->kind == step.kind && offered->argument == step.argument;
    buffer_free(&actions);
    return found;
}
