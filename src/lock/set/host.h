/* Carries out what the engine asks for, and brings it what has arrived. All of it runs under the
 * set's guard. */
#pragma once

#include "lock/set/set.h"

/* Builds the set's engine, from its layout. */
void host_open(dmutex_set *set);

/* Hands the engine at most one message, timer or changed word. True if something happened.
 * `awaited`, which may be NULL, is a lock that the caller steps itself. */
bool host_poll(dmutex_set *set, const dmutex *awaited);

/* Handles what has arrived, within a bound. True if that included a message. */
bool host_answer_peers(dmutex_set *set);

/* Drops the steps, timers and messages of an algorithm that is about to start anew. */
void host_forget_events(dmutex_set *set);

static inline bool host_has_messages(const dmutex_set *set) {
    return set->host.in.slots;
}

/* The work that is kept off the hand-off. */
static inline void host_tidy(dmutex_set *set) {
    if (inbox_is_untidy(&set->host.in) && !set_has_failed(set))
        inbox_tidy(&set->host.in);
    if (outbox_is_untidy(&set->host.out) && !set_has_failed(set))
        set_fail(set, outbox_tidy(&set->host.out));
}

/* Whether something will need doing that no message announces. */
static inline bool host_has_work(const dmutex_set *set) {
    return set->state.unsettled || set->host.timers.count || inbox_is_untidy(&set->host.in) ||
           outbox_is_untidy(&set->host.out);
}
