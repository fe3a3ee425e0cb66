/* What lies below the engine's queue: a protocol, a memory lock, or `cohort`. Private to the
 * engine. */
#pragma once

#include "engine/engine.h"

typedef enum acquisition {
    STILL_WAITING,
    ACQUIRED,
    WITHDRAWN,
    PARTLY_WITHDRAWN, /* the rest is for `release`, which a host steps to its end */
} acquisition;

typedef struct engine_part {
    /* Fills in the engine's needs, but for the block's size. */
    void (*init)(engine *self);
    size_t (*state_size)(engine *self, engine_lock *lock);

    /* Each is called again, with `is_first` false, after every event until it is done. The mode
     * is the lock's `is_shared`, which is never set unless the layout's readers overlap. */
    acquisition (*acquire)(engine *self, engine_lock *lock, bool is_first);
    bool (*release)(engine *self, engine_lock *lock, bool is_first);

    /* Optional. */
    void (*receive)(engine *self, engine_lock *lock, const message *received, uint64_t completed);
    void (*timer)(engine *self, engine_lock *lock);
    void (*attend)(engine *self, engine_lock *lock); /* after every event: work for no request */

    /* Asked while this rank reads: true if more of its threads may, since no writer waits. Only for
     * a part that hears of every writer. */
    bool (*admits_readers)(engine *self, engine_lock *lock);

    /* Whether another node waits for a token that this rank must pass on when its node is done. */
    bool (*awaits_members)(engine *self, engine_lock *lock);
} engine_part;

extern const engine_part protocol_part, memory_part, cohort_part;

/* With permits, the part below them knows of no readers. */
static inline bool part_shares(const engine *self, const engine_lock *lock) {
    return lock->is_shared && !self->permit_bit;
}

static inline void *state_of(engine_lock *lock) {
    return (char *)lock + lock->state;
}

static inline void answer(engine *self, engine_lock *lock, engine_request *first,
                          engine_result result) {
    lock->first_request = first->next;
    lock->is_tried = false;
    first->next = 0;
    first->result = result;
    if (self->host->answered)
        self->host->answered(self, first);
}

/* What the algorithm has of the request stays out, abandoned. */
static inline void refuse_try(engine *self, engine_lock *lock) {
    if (lock->is_tried)
        answer(self, lock, engine_next_request(lock, NULL), ENGINE_REFUSED);
}

static inline void need_payload(engine *self, size_t size) {
    if (size > self->needs.max_payload)
        self->needs.max_payload = size;
}

static inline void learn_count(engine_lock *lock, uint64_t completed) {
    if (completed > lock->completed)
        lock->completed = completed;
}

static inline void send_for(engine *self, engine_lock *lock, int to, const message *sent) {
    self->last_sent_for = lock;
    self->host->send(self, lock, to, sent, lock->completed);
}

static inline int64_t host_clock(engine *self) {
    return self->host->now_ns ? self->host->now_ns(self) : 0;
}

/* ---- protocol_part.c. The protocol's state comes first in the lock's. ---- */

void protocol_part_init(engine *self);
size_t protocol_part_size(engine *self, engine_lock *lock);

typedef const outcome *protocol_event(runner *self, void *state);
void protocol_part_run(engine *self, engine_lock *lock, protocol_event *happens);
void protocol_part_receive(engine *self, engine_lock *lock, const message *received,
                           uint64_t completed);

void protocol_part_give_token(engine *self, engine_lock *lock, int to);

/* True once for each grant. */
static inline bool protocol_part_take_grant(engine_lock *lock) {
    bool granted = lock->protocol_granted;
    lock->protocol_granted = false;
    return granted;
}

/* ---- memory_part.c ---- */

acquisition memory_part_acquire(engine *self, engine_lock *lock, bool is_first);
bool memory_part_release(engine *self, engine_lock *lock, bool is_first);

/* Lays out a lock's words in `space`, behind `words_before` of each lock that are another's. In a
 * shared block the lock's `ranks` are those that share it. */
void memory_env_init(engine *self, engine_memory_env *memory, const memory_lock *algorithm,
                     memory_space space, int rank, int ranks, size_t words_before);

static inline memory_env *memory_env_of(engine_memory_env *memory, engine_lock *lock) {
    if (memory->is_for != lock->index) {
        size_t first = (size_t)lock->index * memory->lock_words;
        memory->env.first_common = first + memory->common_at;
        memory->env.first_own = first + memory->own_at;
        memory->is_for = lock->index;
    }
    memory->engine->current = lock;
    memory->env.awaits_signal = false;
    return &memory->env;
}

/* Before any of an acquire's steps. */
static inline memory_env *for_acquire(memory_env *env, const engine_lock *lock) {
    env->is_trying = lock->is_tried;
    env->is_abandoned = !lock->first_request || lock->is_tried;
    return env;
}

/* The same for the window, where the common words lie on the lock's home. */
memory_env *window_env_of(engine *self, engine_lock *lock, int acting_as);

/* Passes on whether steps are done. If not, and it is a word that they wait for, the lock steps. */
static inline bool note_stepping(engine_lock *lock, const memory_env *env, bool is_done) {
    lock->is_stepping |= !is_done && !env->awaits_signal;
    return is_done;
}

/* ---- deadlock.c ---- */

void deadlock_init(engine *self);
void deadlock_begin_wait(engine *self, const engine_lock *lock);

/* True if this rank is the victim. */
bool deadlock_receive(engine *self, const engine_lock *lock, const message *received);
