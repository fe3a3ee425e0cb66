/* Stands between the library and malloc, under a sanitizer too: the program is linked with the
 * library's objects and --wrap. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

extern atomic_long allocations, live_blocks, live_bytes;

/* If set, it is asked before each allocation. */
extern bool (*_Atomic allocation_fails)(void);
