/* Where a user stands, for users.c and offers.c. */
#pragma once

#include "check/parts.h"

static inline bool has_open_request(const user *asker) {
    return asker->request.user && !asker->request.has_entered;
}

static inline bool is_unnoticed_grant(const user *asker) {
    return has_open_request(asker) && asker->request.result == ENGINE_GRANTED;
}

static inline bool has_finished(const user *actor) {
    return !actor->attempts_left && !actor->may_retry && !actor->held && !actor->request.user;
}

static inline int thread_of(const world *now, int rank, const user *actor) {
    return (int)(actor - rank_in(now, rank)->users);
}
