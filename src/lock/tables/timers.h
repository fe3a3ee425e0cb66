/* At most one timer for each lock of a set, the earliest first. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct timer {
    int64_t due;
    int lock;
} timer;

/* Zeroed, it has none, and may be closed. */
typedef struct timers {
    int count;
    timer *heap;   /* from 1 */
    int *place_of; /* by lock; 0 if it has none */
} timers;

bool timers_open(timers *self, int locks);
void timers_close(timers *self);

/* Replaces the lock's earlier timer. */
void timers_set(timers *self, int lock, int64_t due);

/* Removes a timer that is due, and returns its lock; -1 if there is none. */
int timers_take_due(timers *self, int64_t now);
