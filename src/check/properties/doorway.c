#include "check/properties/doorway.h"

void doorway_begin(const subject *tested, world *now, action request) {
    /* For good: a signal that the lock sends is not the start of a request. */
    edit_rank(now, request.actor)->request_is_watched = true;
    order_request(tested, now, request.actor, request.kind == ACTION_READ);
}

/* A step ends either before an access that may race, which is in mid-call, or at a wait. */
bool doorway_follow(const subject *tested, world *now, int rank) {
    const rank_part *actor = rank_in(now, rank);
    if (actor->order.past_doorway || actor->mid_call ||
        first_lock_in(tested, now, rank)->phase != LOCK_REQUESTED)
        return false;
    order_end_doorway(tested, now, rank, 0);
    return true;
}
