/* SimGrid starts once in a process, and answers bad input by aborting. So all that uses it runs
 * in a child process, which hands back a row. */
#pragma once

#include "measure/row.h"

/* Also the child's exit status. */
typedef enum child_end { CHILD_ANSWERED, CHILD_FAILED, CHILD_PLATFORM_FAILED } child_end;

/* `work` ends with one of the calls below. Sets the cells that the child set; if it has failed,
 * `why` has its last words. */
child_end child_run(void (*work)(void), row *answer, problem *why);

_Noreturn void child_finish(const row *answer);
_Noreturn void child_exit(child_end end, const char *format, ...) PRINTF_LIKE(2);
#define child_fail(...) child_exit(CHILD_FAILED, __VA_ARGS__)

/* The words speak of the platform as "it". */
#define child_fail_platform(...) child_exit(CHILD_PLATFORM_FAILED, __VA_ARGS__)
