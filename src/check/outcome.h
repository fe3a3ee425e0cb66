/* How dmutex-check says what a search, a replay or a scenario came to. */
#pragma once

#include "check/plan.h"
#include "check/search.h"
#include "measure/command.h"

void print_verdict(verdict found, const check_plan *plan, const subject *rules);

/* `end` has a story and a failure. */
void print_failure(const check_plan *plan, const world *end);

/* Writes a new file and names its `reader`, or complains. */
bool save_text(const char *path, const char *text, const char *reader);
