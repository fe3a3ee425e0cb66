/* The spin lock over a set. Nobody sleeps on it, so no thread has to be woken on a hand-off. */
#pragma once

#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct guard {
    atomic_bool is_taken;
    atomic_int contenders;
} guard;

static inline bool guard_try(guard *self) {
    return !atomic_exchange_explicit(&self->is_taken, true, memory_order_acquire);
}

static inline bool guard_is_wanted(const guard *self) {
    return atomic_load_explicit(&self->contenders, memory_order_relaxed);
}

static inline bool guard_looks_taken(const guard *self) {
    return atomic_load_explicit(&self->is_taken, memory_order_relaxed);
}

static inline void guard_enter(guard *self) {
    enum { SPINS_BEFORE_YIELDING = 200 };
    if (guard_try(self))
        return;
    atomic_fetch_add(&self->contenders, 1);
    for (int spins = 0; guard_looks_taken(self) || !guard_try(self);)
        if (spins < SPINS_BEFORE_YIELDING)
            spins++;
        else
            sched_yield();
    atomic_fetch_sub(&self->contenders, 1);
}

static inline void guard_leave(guard *self) {
    atomic_store_explicit(&self->is_taken, false, memory_order_release);
}

/* For those who have nothing urgent to do. */
static inline bool guard_try_politely(guard *self) {
    return !guard_is_wanted(self) && !guard_looks_taken(self) && guard_try(self);
}
