/* How a reader that has a permit goes in and out. These steps are all that most reads make, so they
 * are inlined, and where the words are mapped they come to a few instructions. */
#pragma once

#include "engine/permits/words.h"

/* A reader's two words: by their addresses, or else through `env`. */
typedef struct own_words {
    _Atomic uint64_t *permit, *flag;
    memory_env *env;
} own_words;

static inline own_words through(memory_env *env) {
    return (own_words){.env = env};
}

static inline bool load_permit(const engine *host, own_words own, uint64_t *seen) {
    if (own.permit)
        return word_perform(own.permit, ACCESS_LOAD, 0, 0, seen);
    return memory_access(own.env, ACCESS_LOAD, own_permit(host), 0, 0, seen);
}

static inline bool set_flag(own_words own, access_kind kind, bool is_up) {
    if (own.permit)
        return word_perform(own.flag, kind, is_up, 0, &(uint64_t){0});
    return memory_access(own.env, kind, OF(own.env->rank, READING), is_up, 0, &(uint64_t){0});
}

/* Where a writer's accesses land only while this rank is inside MPI, a reader would never see them.
 */
static inline void let_recall_land(engine *host) {
    if (permits_are_in_window(host) && host->host->serve_window)
        host->host->serve_window(host);
}

/* It ends with the last look at the permit in `seen`. */
static inline bool raise_flag(const engine *host, permit_errand *self, own_words own) {
    BEGIN_STEPS;
    STEP(load_permit(host, own, &self->seen));
    self->has_raised = is_permit(self->seen);
    if (self->has_raised) {
        /* Both are sequentially consistent. A writer does the same in reverse, so one of the two
         * sees the other. */
        STEP(set_flag(own, ACCESS_STORE, true));
        STEP(load_permit(host, own, &self->seen));
    }
    END_STEPS;
}

/* A writer polls the flag, but a leader may be a thread that sleeps. */
static inline bool lower_flag(engine *host, engine_lock *lock, permit_errand *self, own_words own) {
    BEGIN_STEPS;
    if (!permits_go_by_message(host)) {
        STEP(set_flag(own, ACCESS_STORE_RELEASE, false));
        RETURN_FROM_STEPS;
    }
    STEP(set_flag(own, ACCESS_STORE, false));
    STEP(load_permit(host, own, &self->seen));
    if (self->seen == watch_for(host->permit_words.env.rank))
        permits_tell_leader(host, lock);
    self->seen = 0;
    END_STEPS;
}

/* With no addresses if the host makes the accesses. */
static inline own_words mapped_words(engine *self, engine_lock *lock) {
    permit_place at = place_of_permit(self, lock);
    _Atomic uint64_t *words = permits_are_in_window(self) ? self->own_window : at.mapped;
    if (!words)
        return through(NULL);
    const memory_env *all = &self->permit_words.env;
    size_t first = permits_are_in_window(self) ? at.first_own : at.first_common;
    return (own_words){&words[first + PERMIT],
                       &words[at.first_own + (size_t)all->rank * all->own_stride + READING]};
}

/* True if the reader is inside. If not, it must ask in the usual way. */
static inline bool permits_enter_at_once(engine *self, engine_lock *lock) {
    let_recall_land(self);
    own_words own = mapped_words(self, lock);
    permit_errand raising = {0};
    if (!own.permit)
        return false;
    raise_flag(self, &raising, own);
    if (is_permit(raising.seen))
        learn_count(lock, raising.seen);
    else if (raising.has_raised)
        lower_flag(self, lock, &(permit_errand){0}, own);
    return is_permit(raising.seen);
}

/* For a reader that was inside. False if it must go on with permits_release_shared. */
static inline bool permits_leave(engine *self, engine_lock *lock) {
    own_words own = mapped_words(self, lock);
    return own.permit ? lower_flag(self, lock, &(permit_errand){0}, own)
                      : permits_release_shared(self, lock);
}
