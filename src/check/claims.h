/* Which of the optional properties a run checks, and how a pass says so. */
#pragma once

#include "check/subject.h"

/* Sets the subject's properties and `checks`. False if its plan requires one that cannot apply. */
bool claims_settle(subject *tested, problem *why);

/* After a search without a failure: false if no state showed something that is claimed. */
bool claims_were_shown(const subject *tested, problem *why);
