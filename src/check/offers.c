#include "check/offers.h"

#include "check/posting.h"
#include "check/properties/tries.h"
#include "check/user_state.h"

/* Like a try, it must end though no other holder ever releases. */
static bool is_any_downgrading(const subject *tested, const world *now) {
    for (int rank = 0; tested->plan.downgrades && rank < tested->layout.ranks; rank++)
        for (int thread = 0; thread < tested->plan.threads; thread++)
            if (rank_in(now, rank)->users[thread].is_downgrading)
                return true;
    return false;
}

__attribute__((noinline)) static void offer_steps(const subject *tested, const world *now, int rank,
                                                  const user *actor, buffer *actions) {
    int locks = tested->layout.locks;
    int first = thread_of(now, rank, actor) * locks;
    if (actor->is_downgrading)
        return;
    if (has_open_request(actor)) {
        if (is_unnoticed_grant(actor))
            action_offer(actions, ACTION_ENTER, rank, first);
        if (ledger_in(now)->cancels_left)
            action_offer(actions, ACTION_CANCEL, rank, first);
        return;
    }
    if (actor->held) {
        action release = action_of(ACTION_RELEASE, rank, first);
        release.may_be_withheld = tries_must_end(tested, now) || is_any_downgrading(tested, now);
        BUFFER_PUSH(actions, action, release);
    }
    if (ledger_in(now)->downgrades_left && actor->writes && !actor->is_victim &&
        __builtin_popcountll(actor->held) == 1)
        action_offer(actions, ACTION_DOWNGRADE, rank, first);
    /* A joiner's request is the record of its hold, so it cannot make another. */
    bool may_ask = !actor->held || (!actor->is_victim && !actor->request.is_joiner &&
                                    __builtin_popcountll(actor->held) < tested->depth);
    /* A user has one mode for all that it holds. */
    bool keeps_mode = actor->held && tested->layout.readers_overlap;
    bool may_write = !keeps_mode || !actor->is_reader;
    bool may_read =
        (!keeps_mode || actor->is_reader) && tested->plan.shared && ledger_in(now)->reads_left;
    bool may_try = tested->plan.tries && ledger_in(now)->tries_left;
    for (int lock = 0; lock < locks; lock++) {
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

static void offer_posts(const subject *tested, const world *now, int rank, buffer *actions) {
    for (int thread = 0; rank < tested->plan.requesters && thread < tested->plan.threads;
         thread++) {
        const user *each = &rank_in(now, rank)->users[thread];
        for (int lock = 0; lock < tested->layout.locks && !has_open_request(each); lock++)
            if (!(each->held & bit_of(lock)))
                posting_offer_posts(tested, now, rank, thread, lock, actions);
    }
    posting_offer_sends(tested, now, rank, actions);
}

/* Most users, most of the time, wait or have finished. */
void offers_of_users(const subject *tested, const world *now, int rank, buffer *actions) {
    const user *all = rank_in(now, rank)->users;
    for (const user *each = all; each < all + tested->plan.threads; each++)
        if (has_open_request(each) ? tested->plan.cancels : !has_finished(each))
            offer_steps(tested, now, rank, each, actions);
    if (tested->takes_posts)
        offer_posts(tested, now, rank, actions);
}
