/*
 * A ticket lock with a word for each waiting ticket, after T. Anderson, "The performance of spin
 * lock alternatives for shared-memory multiprocessors", IEEE TPDS 1(1), 1990.
 *
 * The holder swaps the turn into the next ticket's word. A waiter that leaves swaps a mark into it.
 * Whoever comes second sees what the other did: the holder then skips the ticket, or the waiter has
 * the lock after all. A rank that comes back takes its old place if that has not been skipped, so
 * no rank has two tickets waiting.
 */
#include "algos/support/turns.h"
#include "algos/support/withdrawable.h"

enum { NEXT_TICKET };
enum { TURN, BATON, TICKET_WORDS };

/* Among a few ranks, the holder then writes the line that it has just read. Among many, each waiter
 * has a line to itself. */
enum { FEW_RANKS = LINE_WORDS / TICKET_WORDS };

typedef struct state {
    steps steps;
    uint64_t ticket, seen;
    size_t at; /* the ticket's words */
} state;

static size_t words_of(const memory_env *env, uint64_t ticket) {
    return env->ranks <= FEW_RANKS ? LINE_WORDS + ticket % FEW_RANKS * TICKET_WORDS
                                   : turn_line_of(ticket, env->ranks, 1);
}

/* The first ticket's turn is there from the start. */
static uint64_t granted(uint64_t ticket) {
    return 4 * ticket;
}

static uint64_t left(uint64_t ticket) {
    return 4 * ticket + 1;
}

static uint64_t came_back(uint64_t ticket) {
    return 4 * ticket + 2;
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    if (self->steps.has_withdrawn)
        COMPARE_AND_SWAP(self->seen, COMMON_AT(self->at, TURN), left(self->ticket),
                         came_back(self->ticket));
    if (!self->steps.has_withdrawn || self->seen != left(self->ticket)) {
        ADD(self->ticket, COMMON(NEXT_TICKET), 1);
        self->at = words_of(env, self->ticket);
    }
    self->steps.has_withdrawn = false;
    LOAD(self->seen, COMMON_AT(self->at, TURN));
    if (self->seen != granted(self->ticket))
        AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, COMMON_AT(self->at, TURN), self->seen);
    if (self->seen != granted(self->ticket)) {
        SWAP(self->seen, COMMON_AT(self->at, TURN), left(self->ticket));
        if (self->seen != granted(self->ticket))
            WITHDRAW_FROM_STEPS;
    }
    GUARDED_LOAD(self->steps.baton, COMMON_AT(self->at, BATON));
    END_STEPS;
}

static bool release(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    self->at = words_of(env, ++self->ticket);
    GUARDED_STORE(COMMON_AT(self->at, BATON), self->steps.baton);
    SWAP(self->seen, COMMON_AT(self->at, TURN), granted(self->ticket));
    self->steps.is_still_held = self->seen == left(self->ticket);
    END_STEPS;
}

static bool has_successor(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    LOAD(self->steps.baton, COMMON(NEXT_TICKET));
    self->steps.baton = self->steps.baton != self->ticket + 1;
    END_STEPS;
}

static size_t common_words(int ranks) {
    return LINE_WORDS * (1 + (ranks <= FEW_RANKS ? 1 : turn_lines(ranks, 1)));
}

const memory_lock withdrawable_ticket_lock = {
    .name = "withdrawable-ticket",
    .idea = "a ticket lock whose waiters can leave",
    .source = "Anderson 1990",
    .space = SPACE_NODE,
    .state_size = sizeof(state),
    .common_words = common_words,
    .acquire = acquire,
    .release = release,
    .has_successor = has_successor,
};
