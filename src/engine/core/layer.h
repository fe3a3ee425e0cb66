/*
 * What layers and algorithms share. To the layer above it, each is simply a lock.
 *
 * Requests go down the stack, and a message goes straight to the layer that owns its type. A layer
 * also owns a part of each lock's state, and knows nothing of the layers above it.
 */
#pragma once

#include "engine/core/engine.h"

typedef struct layer_kind {
    size_t size;                      /* of its structure, which begins with a `layer` */
    const char *const *message_names; /* NULL-terminated; NULL if it has no types of its own */
    bool can_withdraw;                /* so `acquire` is called when its request is abandoned */
    bool serves_readers;              /* by itself: the lock below sees only writers */

    size_t state_size; /* for each lock; zero at first */

    /* Optional, after the layers below. It adds to the engine's needs, and to `calls.state_size`.
     */
    void (*init)(layer *self);

    /* Each is called again after every event until it is done. */
    layer_acquire *acquire;
    layer_call *release;

    /* For a layer that has message types. `describe` is optional, as is all that follows. */
    void (*receive)(layer *self, engine_lock *lock, const message *received, uint64_t completed);
    void (*describe)(const layer *self, const message *sent, uint64_t completed, description *out);

    /* A layer below has had a message or a timer. */
    void (*notice)(layer *self, engine_lock *lock);

    /* Asked while this rank reads: true if more of its threads may, since no writer waits. Only for
     * a layer that hears of every writer; the highest that has it answers. */
    bool (*admits_readers)(layer *self, engine_lock *lock);

    /* Steps, when the lock comes to a node or leaves it: for what a layer keeps in the node's block
     * meanwhile. False while an access is put off, by this layer or one above, and then called
     * again. */
    bool (*carry)(layer *self, engine_lock *lock, bool is_leaving);

    /* Work for no request, after every event while the layer has a chore. */
    void (*attend)(layer *self, engine_lock *lock);

    /* For the top layer alone. `admit` sees each request before it is queued, and may refuse it.
     * `change_user` says that another user enters than the one who asked. After `downgrade`, the
     * next shared `acquire` begins with the exclusive lock in hand. */
    bool (*admit)(layer *self, engine_lock *lock, engine_user user);
    void (*change_user)(layer *self, engine_user user);
    void (*downgrade)(layer *self, engine_lock *lock);

    /* For the algorithm alone, whose state comes last and may differ in size between locks. */
    size_t (*more_state)(layer *self, int index);
    bool (*start)(layer *self, engine_lock *lock);
    void (*timer)(layer *self, engine_lock *lock);
} layer_kind;

/* A layer's place in a stack. It is the same on every rank. */
typedef struct layer_plan {
    const layer_kind *kind;
    int first_type;
} layer_plan;

struct layer {
    layer_kind calls; /* a copy, which saves a load in each call */
    const layer_kind *kind;
    engine *engine;
    layer *below, *above;
    size_t state_at;
    int first_type;
    uint8_t chore;     /* its bit */
    bool sees_readers; /* no layer above serves them */
};

/* Builds the stack, from the algorithm upward. Each layer's state gets that `alignment`. */
void engine_stack_up(engine *self, const layer_plan *plans, int count, size_t alignment);

/* The engine's layer of that kind, or NULL. */
layer *engine_layer_of(const engine *self, const layer_kind *kind);

static inline size_t round_up_to(size_t size, size_t unit) {
    return (size + unit - 1) / unit * unit;
}

/* Scratch memory for a layer's `init` to keep the offset of. */
static inline size_t layer_take_scratch(layer *self, size_t size) {
    size_t at = self->engine->needs.scratch_size;
    self->engine->needs.scratch_size += round_up_8(size);
    return at;
}

static inline void layer_need_payload(layer *self, size_t size) {
    if (size > self->engine->needs.max_payload)
        self->engine->needs.max_payload = size;
}

static inline void *layer_state(const layer *self, const engine_lock *lock) {
    return (char *)engine_state_of(lock) + self->state_at;
}

static inline bool layer_shares(const layer *self, const engine_lock *lock) {
    return lock->is_shared && self->sees_readers;
}

static inline void layer_set_chore(const layer *self, engine_lock *lock, bool has_chore) {
    lock->chores = has_chore ? lock->chores | self->chore : lock->chores & ~self->chore;
}

static inline void learn_count(engine_lock *lock, uint64_t completed) {
    if (completed > lock->completed)
        lock->completed = completed;
}

/* ---- Downward ---- */

static inline acquisition acquire_below(layer *self, engine_lock *lock) {
    return self->below->calls.acquire(self->below, lock);
}

static inline bool release_below(layer *self, engine_lock *lock) {
    return self->below->calls.release(self->below, lock);
}

/* For a layer that withdraws, perhaps from an access that the host has put off. Its old answer must
 * not be taken for that of an equal access later. */
static inline acquisition layer_withdraws(layer *self, engine_lock *lock, acquisition how) {
    engine *owner = self->engine;
    if (owner->host->forget_access)
        owner->host->forget_access(owner, lock);
    return how;
}

/* ---- Messages ---- */

static inline layer *engine_layer_for(const engine *self, const message *any) {
    layer *each = engine_top(self);
    while (any->type < each->first_type)
        each = each->below;
    return each;
}

/* The layer's own number for a message's type. */
static inline int layer_type_of(const layer *self, const message *any) {
    return any->type - self->first_type;
}

/* `type` is the layer's own number. */
static inline void layer_send(layer *self, engine_lock *lock, int to, int type, const void *payload,
                              size_t size) {
    engine *owner = self->engine;
    message sent = {owner->rank, self->first_type + type, payload, size};
    owner->last_sent_for = lock;
    owner->host->send(owner, lock, to, &sent, lock->completed);
}

/* ---- Upward ---- */

/* For a STEP: has the layers above `carry`. */
static inline bool layer_carry_above(layer *self, engine_lock *lock, bool is_leaving) {
    layer *each = self->above;
    while (each && (!each->calls.carry || each->calls.carry(each, lock, is_leaving)))
        each = each->above;
    return !each;
}

/* Ends the wait of the lock's first request. What the layers have of it stays out, abandoned. */
void engine_answer(engine *self, engine_lock *lock, engine_result result);

static inline void engine_refuse_try(engine *self, engine_lock *lock) {
    if (lock->is_tried)
        engine_answer(self, lock, ENGINE_REFUSED);
}

static inline int64_t engine_clock(engine *self) {
    return self->host->now_ns ? self->host->now_ns(self) : 0;
}
