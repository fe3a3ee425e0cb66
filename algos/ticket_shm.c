/*
 * D. Dice, "A partitioned ticket lock", SPAA 2011.
 *
 * A rank draws a ticket and waits for its turn. Turns are announced on several cache lines, and a
 * few consecutive tickets share one: a rank then writes the line that it has just read, which saves
 * a transfer, and yet few ranks watch any one line.
 */
#include "algos/memory_lock.h"

enum { NEXT_TICKET };
enum { TURN, BATON }; /* on each further line */
enum { TICKETS_PER_LINE = 4 };
enum {
    FIRST_LINE = 2
}; /* processors fetch lines in pairs, so the one beside NEXT_TICKET is empty */

typedef struct state {
    steps steps;
    uint64_t ticket, turn;
    size_t line;
} state;

static size_t lines_for(int ranks) {
    return power_of_two_from((ranks - 1) / TICKETS_PER_LINE + 1);
}

static size_t line_of(const memory_env *env, uint64_t ticket) {
    return LINE_WORDS * (FIRST_LINE + (ticket / TICKETS_PER_LINE & (lines_for(env->ranks) - 1)));
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    ADD(self->ticket, COMMON(NEXT_TICKET), 1);
    self->line = line_of(env, self->ticket);
    for (self->turn = UINT64_MAX; self->turn != self->ticket;)
        AWAIT_CHANGE(self->turn, COMMON_AT(self->line, TURN), self->turn);
    GUARDED_LOAD(self->steps.baton, COMMON_AT(self->line, BATON));
    END_STEPS;
}

static bool release(void *memory, memory_env *env) {
    state *self = memory;
    uint64_t next = self->ticket + 1;
    size_t line = next % TICKETS_PER_LINE ? self->line : line_of(env, next);
    BEGIN_STEPS;
    GUARDED_STORE(COMMON_AT(line, BATON), self->steps.baton);
    STORE_RELEASE(COMMON_AT(line, TURN), next);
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
    return LINE_WORDS * (FIRST_LINE + lines_for(ranks));
}

static void describe_state(const void *memory, description *out) {
    const state *self = memory;
    describe_if(out, self->line, "ticket=%" PRIu64, self->ticket);
}

const memory_lock ticket_shm_memory_lock = {
    .name = "ticket-shm",
    .idea = "a ticket lock on one node's shared variables",
    .source = "Dice 2011",
    .space = SPACE_NODE,
    .carries_baton = true,
    .state_size = sizeof(state),
    .common_words = common_words,
    .acquire = acquire,
    .release = release,
    .has_successor = has_successor,
    .describe_state = describe_state,
};
