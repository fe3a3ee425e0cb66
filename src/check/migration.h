/* Version 0.1.0 took other steps through `cohort` than the engine does. Its counterexamples are
 * turned into today's steps that give the protocol between the nodes the same events. */
#pragma once

#include "check/counterexample.h"

/* Replaces the path of such a file, and leaves any other alone. False if the protocol can no longer
 * have those events. */
bool migrate_counterexample(counterexample *saved, subject *tested);
