/* Which of the optional properties a run checks, and how a pass says so. */
#pragma once

#include "check/subject.h"

/* Sets the subject's properties, and writes what a pass vouches for into `named`. False if the
 * check_plan requires one that does not apply. */
bool claims_settle(subject *tested, model *named, problem *why);
