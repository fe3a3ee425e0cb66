/* SimGrid starts once in a process, and answers bad input by aborting. So all that uses it runs
 * in a child process, which hands back a row. */
#pragma once

#include "measure/row.h"

/* It ends with child_finish or child_fail. */
typedef void child_work(const void *context);

/* Sets the cells that the child set. If there are none, `why` has its last words. */
bool child_run(child_work *work, const void *context, row *answer, problem *why);

_Noreturn void child_finish(const row *answer);
_Noreturn void child_fail(const char *format, ...) PRINTF_LIKE(1);
