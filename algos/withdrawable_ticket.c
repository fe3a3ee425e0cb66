/*
 * A ticket lock with a word for each waiting ticket, after T. Anderson, "The performance of spin
 * lock alternatives for shared-memory multiprocessors", IEEE TPDS 1(1), 1990. The words lie side by
 * side, which suits a few ranks: the holder writes the cache line that it has just read.
 *
 * The holder swaps the grant into the next ticket's word. A waiter that leaves swaps a mark into
 * it. Whoever comes second sees what the other did: the holder then skips the ticket, or the waiter
 * has the lock after all. A rank that comes back takes its old place if that has not been skipped,
 * so no rank has two tickets waiting.
 */
#include "algos/memory_lock.h"

enum { NEXT_TICKET, TURN = 2 * LINE_WORDS }; /* processors fetch lines in pairs */

/* The low bits of a turn. Above them is the baton, or the rank that left. ODD_ROUND tells a ticket
 * from the one that had its word before. */
enum { GRANTED = 0, LEFT = 1, CAME_BACK = 2, ODD_ROUND = 4, STATUS_BITS = 3 };

typedef struct state {
    steps steps;
    uint64_t seen;
    uint32_t ticket; /* wraps around, as only its low bits matter */
    uint32_t words;  /* of turns: a power of two */
} state;

/* Ticket 0 is alone in its round, so that zeroed words grant it and no other. */
static uint64_t turn(const state *self, uint64_t status, uint64_t above) {
    bool is_odd = !((self->ticket - 1) & self->words);
    return above << STATUS_BITS | (is_odd ? ODD_ROUND : 0) | status;
}

static bool has_seen(const state *self, uint64_t status) {
    return self->seen % (1 << STATUS_BITS) == turn(self, status, 0);
}

#define OWN_TURN COMMON_AT(self->ticket &(self->words - 1), TURN)
#define OWN_MARK(status) turn(self, status, (uint64_t)env->rank)

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    uint64_t drawn = self->ticket;
    BEGIN_STEPS;
    /* Under contention, an early look takes the line from a holder that is about to write it. */
    if (!env->recent_waits)
        PREFETCH(COMMON(TURN));
    self->words = (uint32_t)power_of_two_from(env->ranks);
    if (self->steps.has_withdrawn)
        COMPARE_AND_SWAP(self->seen, OWN_TURN, OWN_MARK(LEFT), OWN_MARK(CAME_BACK));
    if (!self->steps.has_withdrawn || self->seen != OWN_MARK(LEFT))
        ADD(drawn, COMMON(NEXT_TICKET), 1);
    self->ticket = (uint32_t)drawn;
    env->places_lost += self->steps.has_withdrawn && self->seen != OWN_MARK(LEFT);
    self->steps.has_withdrawn = false;
    LOAD(self->seen, OWN_TURN);
    env->recent_waits = (uint8_t)(env->recent_waits << 1 | !has_seen(self, GRANTED));
    if (!has_seen(self, GRANTED))
        AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, OWN_TURN, self->seen);
    if (!has_seen(self, GRANTED))
        SWAP(self->seen, OWN_TURN, OWN_MARK(LEFT));
    if (!has_seen(self, GRANTED))
        WITHDRAW_FROM_STEPS;
    self->steps.baton = self->seen >> STATUS_BITS;
    END_STEPS;
}

static bool release(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    self->ticket++;
    SWAP(self->seen, OWN_TURN, turn(self, GRANTED, self->steps.baton));
    self->steps.is_still_held = has_seen(self, LEFT);
    END_STEPS;
}

static bool has_successor(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    LOAD(self->steps.baton, COMMON(NEXT_TICKET));
    self->steps.baton = (uint32_t)self->steps.baton != self->ticket + 1;
    END_STEPS;
}

static size_t common_words(int ranks) {
    return TURN + power_of_two_from(ranks);
}

static void describe_state(const void *memory, description *out) {
    const state *self = memory;
    /* Ticket 0 cannot be told from none. */
    describe_if(out, self->ticket, "ticket=%" PRIu32, self->ticket);
    describe_if(out, self->steps.has_withdrawn, "has left");
}

const memory_lock withdrawable_ticket_memory_lock = {
    .name = "withdrawable-ticket",
    .idea = "a ticket lock whose waiters can leave",
    .source = "Anderson 1990",
    .space = SPACE_NODE,
    .carries_baton = true,
    .lets_waiters_leave = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .acquire = acquire,
    .release = release,
    .has_successor = has_successor,
    .describe_state = describe_state,
};
