/* Whether the deadlock detector chose rightly. These checks see all ranks at once, as it cannot. */
#include "check/properties/properties.h"

static const user *user_in(const world *now, int rank) {
    return rank_in(now, rank)->users;
}

/* The rank that holds what `waiter` waits for, or NOBODY. */
static int blocker_of(const world *now, int waiter) {
    int lock = awaited_by(user_in(now, waiter));
    for (int rank = 0; lock != NOBODY && rank < ranks_in(now); rank++)
        if (user_in(now, rank)->held >> lock & 1)
            return rank;
    return NOBODY;
}

static bool is_in_cycle(const world *now, int waiter) {
    int rank = blocker_of(now, waiter);
    for (int hops = 0; hops < ranks_in(now) && rank != NOBODY && rank != waiter; hops++)
        rank = blocker_of(now, rank);
    return rank == waiter;
}

/* A victim that keeps its first age and is always its cycle's youngest cannot be one for ever. */
void victim_check(world *now) {
    int victim = now->rank;
    if (user_in(now, victim)->was_in_cycle)
        return;
    if (!is_in_cycle(now, victim)) {
        world_blame(now, "false-deadlock", "is made a victim, but is in no cycle");
        return;
    }
    uint32_t born = user_in(now, victim)->born;
    int younger = NOBODY;
    for (int rank = blocker_of(now, victim); rank != victim; rank = blocker_of(now, rank))
        if (user_in(now, rank)->born > born || (user_in(now, rank)->born == born && rank > victim))
            younger = rank;
    if (younger != NOBODY)
        world_blame(
            now, "victim",
            "is made the victim, though rank %d in its cycle began later; it could be one for ever",
            younger);
}

void victim_excuse_cycle(world *now) {
    if (!is_in_cycle(now, now->rank))
        return;
    for (int other = blocker_of(now, now->rank); other != now->rank; other = blocker_of(now, other))
        edit_rank(now, other)->users->was_in_cycle = true;
}
