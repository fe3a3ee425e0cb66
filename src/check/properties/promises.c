/* What an algorithm promises about ranks that wait. */
#include "check/engines.h"
#include "check/properties/properties.h"

/* The last rank that waits, or NOBODY. */
static int find_waiter(const world *now, bool must_write) {
    for (int rank = ranks_in(now) - 1; rank >= 0; rank--) {
        const engine_lock *lock = lock_in(now, rank, 0);
        if (lock->phase == LOCK_REQUESTED && !(must_write && lock->is_shared))
            return rank;
    }
    return NOBODY;
}

/* Whether every message about a waiter has arrived. */
static bool is_quiet(const world *now) {
    for (int rank = 0; rank < ranks_in(now); rank++)
        if (rank_in(now, rank)->timers)
            return false;
    return !world_has_mail(now);
}

/* The threads of one rank must not keep a writer out by reading in relays. */
void promises_check_joiner(world *now) {
    if (!is_checked(now, PROPERTY_PROMISES) || lock_in(now, now->rank, 0)->owner)
        return;
    int writer = find_waiter(now, true);
    if (writer != NOBODY && is_quiet(now))
        world_fail(now, "starvation",
                   "the threads of rank %d read in relays while rank %d waits to write", now->rank,
                   writer);
}

static void check_wanted(world *now, const protocol *algorithm, int holder) {
    int waiter = find_waiter(now, false);
    protocol_env env = protocol_env_of(now, holder);
    bool wanted = algorithm->wanted(state_in(now, holder, 0), &env);
    if (wanted && waiter == NOBODY && !(algorithm->traits & TRAIT_GUESSES))
        world_fail(now, "wanted", "rank %d says that the lock is wanted, but nobody waits", holder);
    if (!wanted && waiter != NOBODY && is_quiet(now))
        world_fail(now, "wanted", "rank %d is inside and will never learn that rank %d waits",
                   holder, waiter);
}

static void check_holder(world *now, const protocol *algorithm, int holder) {
    protocol_env env = protocol_env_of(now, holder);
    env.rank = algorithm->keeper(&env);
    if (env.rank != NOBODY && algorithm->holder(state_in(now, env.rank, 0), &env) != holder)
        world_fail(now, "holder", "the keeper, rank %d, does not know that rank %d is inside",
                   env.rank, holder);
}

/* What a descriptor's `wanted` and `holder` must say while a rank is inside. */
void promises_check(world *now) {
    const protocol *algorithm = now->tested->choice.protocol;
    int holder = ranks_in(now) - 1;
    while (holder >= 0 && lock_in(now, holder, 0)->phase < LOCK_GRANTED)
        holder--;
    /* A reader with a permit holds nothing of the protocol's. */
    if (holder < 0 || (now->tested->choice.has_permits && lock_in(now, holder, 0)->is_shared))
        return;
    if (algorithm->wanted)
        check_wanted(now, algorithm, holder);
    if (algorithm->keeper && !lock_in(now, holder, 0)->is_shared)
        check_holder(now, algorithm, holder);
}

/* A lock that needs no progress thread must be rid of an abandoned request when the call that
 * abandons it returns, since that rank may never call again. A rank returns when it cannot go on.
 */
void promises_check_withdrawal(world *now) {
    for (int index = 0; !now->own->fast.is_open && index < now->host->locks; index++) {
        const engine_lock *lock = lock_in(now, now->rank, index);
        if (lock->phase == LOCK_REQUESTED && !lock->first_request &&
            !engines_can_access(now, now->rank, index))
            world_blame(now, "withdrawal", "has cancelled, but still waits for the lock");
    }
}
