#include "check/properties/tries.h"

#include "engine/layers/data/data.h"

/* A courier stays in the queue even if a thread has run its batch. */
static bool has_posts_in_line(const engine_lock *lock) {
    return lock->has_posts || engine_knows_user(lock, COURIER);
}

/* A rank that passes on an abandoned request, or releases, is in the way too. The asker's own
 * abandoned request is not. */
static bool is_free_for(const subject *tested, const world *now, int own_rank, const user *asker,
                        int index) {
    const engine_lock *own = lock_in(tested, now, own_rank, index);
    /* A writer that gave up may have revoked the permit by which threads join each other. */
    if (has_posts_in_line(own) || (own->first_joiner && !own->owner))
        return false;
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        const rank_part *part = rank_in(now, rank);
        if (rank != own_rank && (block_in(tested, now, rank)->unsettled || part->mid_call))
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
void tries_note_request(const subject *tested, world *now, int rank, const user *asker, int lock) {
    bool may_be_many =
        asker->is_reader && tested->layout.readers_overlap && !tested->choice.asker_is_agent &&
        !subject_has_layer(tested, &fetched_data_layer) && tested->plan.threads == 1 &&
        !has_posts_in_line(lock_in(tested, now, rank, lock));
    uint8_t promise = ledger_in(now)->try_promise;
    if (promise == NO_MORE_PROMISES)
        return;
    if (asker->is_trying && is_free_for(tested, now, rank, asker, lock))
        promise = may_be_many && !block_in(tested, now, rank)->unsettled ? READERS_SUCCEED
                                                                         : LONE_TRY_SUCCEEDS;
    else if (!asker->is_trying || !may_be_many || promise != READERS_SUCCEED)
        promise = NO_PROMISE;
    if (promise != ledger_in(now)->try_promise)
        edit_ledger(now)->try_promise = promise;
}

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

void tries_check_refusal(world *now, int rank) {
    if (is_promised(now))
        world_fail(now, "try", "rank %d is refused, though nobody is in its way", rank);
}

static bool tries_are_open(const subject *tested, const world *now) {
    for (int rank = 0; tested->plan.tries && rank < tested->layout.ranks; rank++) {
        const user *all = rank_in(now, rank)->users;
        for (const user *each = all; each < all + tested->plan.threads; each++)
            if (each->is_trying)
                return true;
    }
    return false;
}

bool tries_must_end(const subject *tested, const world *now) {
    return tries_are_open(tested, now) && ledger_in(now)->try_promise != NO_MORE_PROMISES;
}

void tries_tidy(const subject *tested, world *now) {
    if (is_promised(now) && !tries_are_open(tested, now))
        edit_ledger(now)->try_promise = NO_PROMISE;
}
