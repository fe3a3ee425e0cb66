/* A try ends though no holder ever releases, and succeeds if nobody is in its way. */
#include "check/properties/properties.h"
#include "engine/layers/data/data.h"

/* To the tries that are open. */
enum { NO_PROMISE, LONE_TRY_SUCCEEDS, READERS_SUCCEED, NO_MORE_PROMISES };

/* A courier stays in the queue even if a thread has run its batch. */
static bool has_posts_in_line(const engine_lock *lock) {
    return lock->has_posts || engine_knows_user(lock, COURIER);
}

/* A rank that passes on an abandoned request, or releases, is in the way too. The asker's own
 * abandoned request is not. */
static bool is_free_for(const world *now, const user *asker, const engine_lock *own) {
    const subject *tested = now->tested;
    /* A writer that gave up may have revoked the permit by which threads join each other. */
    if (has_posts_in_line(own) || (own->first_joiner && !own->owner))
        return false;
    for (int rank = 0; rank < ranks_in(now); rank++) {
        const rank_part *part = rank_in(now, rank);
        if (rank != now->rank && (block_in(now, rank)->unsettled || part->mid_call))
            return false;
        for (const user *each = part->users; each < part->users + tested->plan.threads; each++) {
            bool shares = tested->layout.readers_overlap && asker->is_reader && each->is_reader;
            if (each->held ? !shares || each->is_downgrading : each->request.user)
                return false;
        }
    }
    return true;
}

/* Readers that try together all succeed, unless one meets the token while another node uses it, or
 * waits for the record. */
void tries_note_request(world *now, const user *asker, int lock) {
    const subject *tested = now->tested;
    const engine_lock *own = lock_in(now, now->rank, lock);
    bool may_be_many = asker->is_reader && tested->layout.readers_overlap &&
                       !tested->choice.asker_is_agent && tested->plan.threads == 1 &&
                       !subject_has_layer(tested, &fetched_data_layer) && !has_posts_in_line(own);
    uint8_t promise = ledger_in(now)->try_promise;
    if (promise == NO_MORE_PROMISES)
        return;
    if (asker->is_trying && is_free_for(now, asker, own))
        edit_ledger(now)->try_promise =
            may_be_many && !now->host->state->unsettled ? READERS_SUCCEED : LONE_TRY_SUCCEEDS;
    else if (!asker->is_trying || !may_be_many || promise != READERS_SUCCEED)
        tries_note_rival(now);
}

/* A try gives up on a peer that does not answer. What it leaves behind may refuse a later try, or
 * keep it waiting until that gives up too. */
void tries_note_cancel(world *now) {
    edit_ledger(now)->try_promise = NO_MORE_PROMISES;
}

static bool is_promised(const world *now) {
    return ledger_in(now)->try_promise && ledger_in(now)->try_promise != NO_MORE_PROMISES;
}

void tries_note_rival(world *now) {
    if (is_promised(now))
        edit_ledger(now)->try_promise = NO_PROMISE;
}

void tries_check_refusal(world *now) {
    if (is_promised(now))
        world_blame(now, "try", "is refused, though nobody is in its way");
}

static bool is_any_open(const world *now, bool of_tries, bool of_downgrades) {
    for (int rank = 0; (of_tries || of_downgrades) && rank < ranks_in(now); rank++) {
        const user *all = rank_in(now, rank)->users;
        for (const user *each = all; each < all + now->tested->plan.threads; each++)
            if ((of_tries && each->is_trying) || (of_downgrades && each->is_downgrading))
                return true;
    }
    return false;
}

bool tries_must_end(const world *now) {
    const check_plan *plan = &now->tested->plan;
    return is_any_open(now, plan->tries && ledger_in(now)->try_promise != NO_MORE_PROMISES,
                       plan->downgrades);
}

void tries_tidy(world *now) {
    if (is_promised(now) && !is_any_open(now, true, false))
        edit_ledger(now)->try_promise = NO_PROMISE;
}
