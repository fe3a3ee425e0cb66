#include "lock/tables/timers.h"

#include <stdlib.h>

bool timers_open(timers *self, int locks) {
    self->heap = calloc((size_t)locks + 1, sizeof *self->heap);
    self->place_of = calloc((size_t)locks, sizeof *self->place_of);
    return self->heap && self->place_of;
}

void timers_close(timers *self) {
    free(self->heap);
    free(self->place_of);
}

static void put(timers *self, int place, timer what) {
    self->heap[place] = what;
    self->place_of[what.lock] = place;
}

/* Puts `what` into the heap, whose `place` is vacant. */
static void settle(timers *self, int place, timer what) {
    for (; place > 1 && self->heap[place / 2].due > what.due; place /= 2)
        put(self, place, self->heap[place / 2]);
    for (int child; (child = 2 * place) <= self->count; place = child) {
        child += child < self->count && self->heap[child + 1].due < self->heap[child].due;
        if (self->heap[child].due >= what.due)
            break;
        put(self, place, self->heap[child]);
    }
    put(self, place, what);
}

void timers_set(timers *self, int lock, int64_t due) {
    settle(self, self->place_of[lock] ? self->place_of[lock] : ++self->count, (timer){due, lock});
}

int timers_take_due(timers *self, int64_t now) {
    if (!self->count || self->heap[1].due > now)
        return -1;
    int lock = self->heap[1].lock;
    timer last = self->heap[self->count--];
    if (self->count)
        settle(self, 1, last);
    self->place_of[lock] = 0;
    return lock;
}
