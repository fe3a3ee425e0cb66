/* What no algorithm is built for: a message that is lost or doubled, and a crash from which nobody
 * recovers. A dead rank takes no more steps, and what is sent to it is lost on arrival. */
#pragma once

#include "check/parts.h"

void faults_start(const subject *tested, world *now);

/* Appends the faults that can befall a rank, or the messages on their way to it. */
void faults_offer(const subject *tested, const world *now, int rank, buffer *actions);

/* False if the step is no fault. */
bool faults_take(world *now, action step);
