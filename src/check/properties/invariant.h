/* The algorithm's own invariant over all ranks' states and the messages in flight. */
#pragma once

#include "check/parts.h"

static inline bool invariant_is_checked(const subject *tested) {
    return subject_is_bare_protocol(tested) && tested->choice.protocol->invariant &&
           subject_keeps_all_promises(tested);
}

/* `flights` is scratch. */
void invariant_check(const subject *tested, world *now, buffer *flights);
