/* SimGrid starts once in a process, and answers bad input by aborting. So all that uses it runs
 * in a child process, which hands back a row. */
#pragma once

#include "measure/row.h"

/* It ends with child_finish or child_fail. */
typedef void child_work(const void *context);

typedef enum child_end { CHILD_ANSWERED, CHILD_FAILED, CHILD_PLATFORM_FAILED } child_end;

/* Sets the cells that the child set. If there are none, `why` has its last words. */
child_end child_run(child_work *work, const void *context, row *answer, problem *why);

_Noreturn void child_finish(const row *answer);
_Noreturn void child_exit(child_end end, const char *format, ...) PRINTF_LIKE(2);
#define child_fail(...) child_exit(CHILD_FAILED, __VA_ARGS__)

/* The words speak of the platform as "it". */
#define child_fail_platform(...) child_exit(CHILD_PLATFORM_FAILED, __VA_ARGS__)
