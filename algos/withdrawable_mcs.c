/*
 * An MCS queue whose waiters can leave, after M. Chabbi, A. Amer, S. Wen and X. Liu, "An efficient
 * abortable-locking protocol for multi-level NUMA systems", PPoPP 2017.
 *
 * A waiter that leaves only marks its place. The holder swaps the grant into its successor's
 * status; if it finds that mark, it releases once more in the successor's name, and then frees the
 * place. A rank that comes back takes its old place if no grant has reached it.
 */
#include "algos/support/mcs_tail.h"

enum { TAIL, LARGE_BATON, COMMON_WORDS };
enum { NEXT, STATUS, OWN_WORDS }; /* NEXT is a rank plus one */

/* Any other status is a grant: an empty tail plus GRANTED. */
enum { WAITING, LEFT, GRANTED };

typedef struct state {
    steps steps;
    uint64_t seen;
    int32_t skipped; /* the rank in whose name the holder goes on, if it is still held */
    int32_t successor;
} state;

static int place_of_holder(const state *self, const memory_env *env) {
    return self->steps.is_still_held ? self->skipped : env->rank;
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    uint64_t me = (uint64_t)env->rank;
    BEGIN_STEPS;
    LOAD(self->seen, SWAPPED(OWN(STATUS)));
    if (env->is_trying) {
        /* It takes no place: skipping one would make the holder wait for this rank's answer. The
         * first swap guesses the baton, and shows it. */
        if (self->seen != WAITING)
            WITHDRAW_FROM_STEPS;
        self->steps.baton = 0;
        COMPARE_AND_SWAP(self->seen, COMMON(TAIL), 0, tail_of_rank(me));
        if (self->seen && tail_is_empty(self->seen)) {
            self->steps.baton = self->seen;
            COMPARE_AND_SWAP(self->seen, COMMON(TAIL), self->steps.baton, tail_of_rank(me));
        }
        if (self->seen != self->steps.baton)
            WITHDRAW_FROM_STEPS;
    } else {
        if (self->seen == LEFT)
            COMPARE_AND_SWAP(self->seen, OWN(STATUS), LEFT, WAITING);
        env->places_lost += self->steps.has_withdrawn && self->seen != LEFT;
        if (self->seen != LEFT) {
            /* A holder is still using the old place. */
            if (self->seen != WAITING)
                AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, SWAPPED(OWN(STATUS)), self->seen);
            if (self->seen != WAITING)
                WITHDRAW_FROM_STEPS;
            SWAP(self->seen, COMMON(TAIL), tail_of_rank(me));
            if (!tail_is_empty(self->seen))
                STORE_RELEASE(OF(self->seen / 2, NEXT), me + 1);
        }
    }
    self->steps.has_withdrawn = false;
    /* LEFT is odd, like the tail of a queue that is not empty. */
    if (!tail_is_empty(self->seen)) {
        self->seen = WAITING;
        AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, SWAPPED(OWN(STATUS)), WAITING);
        if (self->seen == WAITING)
            COMPARE_AND_SWAP(self->seen, OWN(STATUS), WAITING, LEFT);
        if (self->seen == WAITING)
            WITHDRAW_FROM_STEPS;
        self->seen -= GRANTED;
    }
    self->steps.baton = self->seen / 2;
    if (self->steps.baton == large_baton(env))
        GUARDED_LOAD(self->steps.baton, COMMON(LARGE_BATON));
    self->seen = 0;
    END_STEPS;
}

/* The place is tidied after the hand-over, when nobody waits for that. */
static bool release(void *memory, memory_env *env) {
    state *self = memory;
    uint64_t empty = empty_tail(env, self->steps.baton);
    int place = place_of_holder(self, env);
    BEGIN_STEPS;
    if (self->steps.baton >= large_baton(env))
        GUARDED_STORE(COMMON(LARGE_BATON), self->steps.baton);
    self->successor = NO_OWNER;
    LOAD(self->seen, OF(place, NEXT));
    if (!self->seen) {
        COMPARE_AND_SWAP(self->seen, COMMON(TAIL), tail_of_rank(place), empty);
        if (self->seen == tail_of_rank(place))
            self->seen = 0;
        else
            AWAIT_CHANGE(self->seen, OF(place, NEXT), 0);
    }
    if (self->seen) {
        self->successor = (int32_t)self->seen - 1;
        SWAP(self->seen, OF(self->successor, STATUS), empty + GRANTED);
        self->successor = self->seen == LEFT ? self->successor : NO_OWNER;
        GUARDED_STORE(OF(place, NEXT), 0);
    }
    GUARDED_LOAD(self->seen, SWAPPED(OF(place, STATUS)));
    if (self->seen != WAITING)
        SWAP(self->seen, OF(place, STATUS), WAITING);
    self->skipped = self->successor;
    self->steps.is_still_held = self->successor != NO_OWNER;
    END_STEPS;
}

static bool has_successor(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    LOAD(self->steps.baton, OF(place_of_holder(self, env), NEXT));
    self->steps.baton = self->steps.baton != 0;
    END_STEPS;
}

static size_t common_words(int ranks) {
    return COMMON_WORDS;
}

const memory_lock withdrawable_mcs_memory_lock = {
    .name = "withdrawable-mcs",
    .idea = "an MCS queue whose waiters can leave",
    .source = "Chabbi, Amer, Wen and Liu 2017",
    .space = SPACE_WINDOW,
    .carries_baton = true,
    .lets_waiters_leave = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .own_words = OWN_WORDS,
    .acquire = acquire,
    .release = release,
    .has_successor = has_successor,
    .is_released_by_anyone = true,
};
