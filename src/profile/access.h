/* A one-sided call, as far as it tells a lock from data. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum operation {
    OP_READ,
    OP_STORE, /* a put, or an accumulate that replaces */
    OP_ADD,   /* any other accumulate */
    OP_FETCH_AND_ADD,
    OP_SWAP, /* with or without a comparison */
} operation;

enum { SOME_OFFSET = -1 }; /* of what the program reads directly, after an MPI_Win_sync */

typedef struct window_access {
    uintptr_t window;
    int64_t offset, bytes;
    uint64_t value; /* that it writes */
    operation kind;
    int target;
    bool has_value;
} window_access;

static inline bool access_fetches(const window_access *self) {
    return self->kind >= OP_FETCH_AND_ADD;
}

static inline bool access_has_place_of(const window_access *self, const window_access *other) {
    return self->offset == other->offset && self->target == other->target;
}

static inline bool access_has_value_of(const window_access *self, const window_access *other) {
    return self->has_value && other->has_value && self->value == other->value &&
           self->kind == other->kind;
}

static inline bool access_repeats(const window_access *self, const window_access *other) {
    return access_has_value_of(self, other) && access_has_place_of(self, other);
}
