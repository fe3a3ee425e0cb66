/* The algorithm's own invariant over all ranks' states, and the messages in flight or the words. */
#pragma once

#include "check/engines.h"

static inline bool invariant_is_checked(const subject *tested) {
    return ((subject_is_bare_protocol(tested) && tested->choice.protocol->invariant) ||
            (subject_is_bare_memory_lock(tested) && tested->choice.memory->invariant)) &&
           subject_keeps_all_promises(tested) && subject_enters_at_grant(tested);
}

/* After a step of `stepped`. `flights` is scratch. */
void invariant_check(engines *all, const engine *stepped, buffer *flights);
