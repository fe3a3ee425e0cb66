#include "check/properties/promises.h"

static void check_wanted(const subject *tested, world *now, int holder) {
    int waiter = NOBODY;
    bool timer_is_set = false;
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        waiter = first_lock_in(tested, now, rank)->phase == LOCK_REQUESTED ? rank : waiter;
        timer_is_set |= rank_in(now, rank)->timers != 0;
    }
    protocol_env env = protocol_env_of(tested, holder);
    bool wanted = tested->choice.protocol->wanted(protocol_state_in(tested, now, holder), &env);
    if (wanted && waiter == NOBODY && !(tested->choice.protocol->traits & TRAIT_GUESSES))
        world_fail(now, "wanted", "rank %d says that the lock is wanted, but nobody waits", holder);
    if (!wanted && waiter != NOBODY && !timer_is_set && !world_has_mail(now))
        world_fail(now, "wanted", "rank %d is inside and will never learn that rank %d waits",
                   holder, waiter);
}

static void check_holder(const subject *tested, world *now, int holder) {
    const protocol *algorithm = tested->choice.protocol;
    protocol_env env = protocol_env_of(tested, holder);
    env.rank = algorithm->keeper(&env);
    if (env.rank != NOBODY &&
        algorithm->holder(protocol_state_in(tested, now, env.rank), &env) != holder)
        world_fail(now, "holder", "the keeper, rank %d, does not know that rank %d is inside",
                   env.rank, holder);
}

void promises_check(const subject *tested, world *now) {
    const protocol *algorithm = tested->choice.protocol;
    if (!algorithm->wanted && !algorithm->keeper)
        return;
    int holder = tested->layout.ranks - 1;
    while (holder >= 0 && first_lock_in(tested, now, holder)->phase < LOCK_GRANTED)
        holder--;
    /* A reader with a permit holds nothing of the protocol's. */
    if (holder >= 0 && tested->choice.has_permits && first_lock_in(tested, now, holder)->is_shared)
        return;
    if (holder >= 0 && algorithm->wanted)
        check_wanted(tested, now, holder);
    if (holder >= 0 && algorithm->keeper && !first_lock_in(tested, now, holder)->is_shared)
        check_holder(tested, now, holder);
}
