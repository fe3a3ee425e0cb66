/* A rank's copy of a record, and the steps that all data layers share. Private to this folder. */
#pragma once

#include "engine/layers/data/data.h"
#include "engine/layers/words.h"

/* Lies behind the copy's bytes, and is guarded by the lock as they are. */
typedef struct copy_notes {
    uint64_t version;
    int32_t source;  /* has the last version, if this one is stale */
    bool is_unsaved; /* the window has an older version */
} copy_notes;

/* Without a node's block, the copy comes first. */
typedef struct data_state {
    uint64_t newest_version; /* that this rank has heard of, and a rank that has it */
    int32_t newest_at;
    bool is_current;    /* this rank holds the lock, and has made sure of its copy */
    bool is_refreshing; /* it has the lock below, and has begun to renew a stale copy */
} data_state;

typedef struct data_part data_part;

/* Called for as long as the holder's copy is stale. True if this call has renewed it. */
typedef bool refresher(data_part *self, engine_lock *lock);

struct data_part {
    layer base;
    size_t size;
    size_t copies_at, stride; /* in a tile, in words */
    size_t own_at;            /* of the data_state, in the layer's */
    refresher *refresh;
};

void *copy_of(const data_part *self, engine_lock *lock);

static inline copy_notes *notes_of(const data_part *self, engine_lock *lock) {
    return (copy_notes *)((char *)copy_of(self, lock) + round_up_8(self->size));
}

static inline data_state *data_state_of(const data_part *self, const engine_lock *lock) {
    return (data_state *)((char *)layer_state(&self->base, lock) + self->own_at);
}

/* A copy that is never stale has no `refresh`, and no notes. */
data_part *data_init(layer *base, refresher *refresh);
acquisition data_acquire(layer *base, engine_lock *lock);
bool data_release(layer *base, engine_lock *lock);

#define DATA_CALLS                                                                                 \
    .size = sizeof(data_part), .state_size = sizeof(data_state), .acquire = data_acquire,          \
    .release = data_release
