/*
 * L. Lamport, "A new solution of Dijkstra's concurrent programming problem", CACM 17(8), 1974.
 *
 * A rank takes a number above all that it sees, and waits for every rank with a lower one. Equal
 * numbers go by rank. A rank that is still choosing may take a lower one, so it is waited for too.
 *
 * Only its owner writes a variable, and a read that overlaps a write may return anything.
 */
#include "algos/support/registers.h"
#include "algos/support/timestamp.h"

enum { CHOOSING = FIRST_VARIABLE, NUMBER };

static void program(register_machine *self, protocol_env *env, uint64_t value) {
    BEGIN_PROGRAM;
    WRITE(CHOOSING, true);
    while (register_next_peer(self, env)) {
        READ(self->peer, NUMBER);
        if (value > self->scratch)
            self->scratch = value;
    }
    WRITE(NUMBER, self->scratch + 1);
    WRITE(CHOOSING, false);
    protocol_pass_doorway(env);

    while (register_next_peer(self, env)) {
        do
            READ(self->peer, CHOOSING);
        while (value);
        do
            READ(self->peer, NUMBER);
        while (value && precedes(value, self->peer, self->variables[NUMBER], env->rank));
    }
    CRITICAL_SECTION();
    WRITE(NUMBER, 0);
    END_PROGRAM;
}

REGISTER_PROGRAM(program, [CHOOSING] = "choosing", [NUMBER] = "number")

/* Three reads of each other rank, one at a time, and more for as long as a rank waits. */
static protocol_costs costs(const protocol_env *env) {
    double alone = 6.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(env,
                                       (protocol_costs){.messages = {alone, INFINITY},
                                                        .client_delay = {alone, alone},
                                                        .sync_delay = {2, 4.0 * env->ranks - 5},
                                                        .light_messages = {alone, alone}});
}

const protocol bakery_protocol = {
    .name = "bakery",
    .family = "register",
    .idea = "take a number above all others, and wait for the smaller ones",
    .source = "Lamport 1974",
    .message_names = {REGISTER_MESSAGE_NAMES},
    .guarantees = GUARANTEE_FCFS | GUARANTEE_SAFE_REGISTERS,
    .traits = TRAIT_MARKS_DOORWAY,
    .costs = costs,
    .formulas = {.messages = "6(N-1)", .client_delay = "6(N-1)", .sync_delay = "2 to 4N-5"},
    REGISTER_HANDLERS,
    .max_bypass = protocol_bypass_once_each,
};
