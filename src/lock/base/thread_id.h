/* Tells a process's threads apart. A pthread_t cannot: a new thread may get that of an ended one.
 */
#pragma once

#include <stdint.h>

typedef uint64_t thread_id;

/* Never 0. */
thread_id this_thread(void);
