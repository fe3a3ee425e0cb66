/* How dmutex-check says what a search, a replay or a scenario came to. */
#pragma once

#include "check/search.h"
#include "measure/command.h"

void print_verdict(verdict found, const subject *tested);

/* Writes a new file and names its `reader`, or complains. If the name is taken it gets a number: no
 * file is ever replaced. Frees `text`. */
bool save_text(const char *wanted, char *text, const char *reader);
