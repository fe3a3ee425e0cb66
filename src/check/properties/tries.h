/* A try ends though no holder ever releases, and succeeds if nobody is in its way. */
#pragma once

#include "check/parts.h"

/* Before the engine hears of any request. */
void tries_note_request(const subject *tested, world *now, int rank, const user *asker, int lock);

/* Before anything else that may be in a try's way: a post, a courier, or the fast path. */
void tries_note_rival(world *now);

/* A try gives up on a peer that does not answer.
 * What it leaves behind may refuse a later try, or keep it waiting until that gives up too. */
void tries_note_cancel(world *now);

void tries_check_refusal(world *now, int rank);

/* While this is true, the search for liveness counts on no release. */
bool tries_must_end(const subject *tested, const world *now);

/* After a step: forgets a promise that has been kept. */
void tries_tidy(const subject *tested, world *now);
