/*
 * L. Lamport, "A new solution of Dijkstra's concurrent programming problem", CACM 17(8), 1974.
 *
 *     choosing[i] = true;  number[i] = 1 + max(number);  choosing[i] = false
 *     for each other j:
 *         wait until not choosing[j]
 *         wait until number[j] == 0 or (number[i], i) < (number[j], j)
 *     critical section
 *     number[i] = 0
 *
 * Only its owner writes a variable, and a read that overlaps a write may return anything.
 */
#include "algos/support/registers.h"
#include "algos/support/timestamp.h"

enum { CHOOSING = FIRST_VARIABLE, NUMBER };
enum { FINDING_LARGEST = FIRST_LINE, TOOK_NUMBER, CHOSE, GOT_CHOOSING, GOT_NUMBER };

static void find_largest(register_machine *self, protocol_env *env, uint64_t number) {
    if (number > self->scratch)
        self->scratch = number;
    if (register_next_peer(self, env))
        register_read(self, env, self->peer, NUMBER, FINDING_LARGEST);
    else
        register_write(self, env, NUMBER, self->scratch + 1, TOOK_NUMBER);
}

static void await_next_peer(register_machine *self, protocol_env *env) {
    if (register_next_peer(self, env))
        register_read(self, env, self->peer, CHOOSING, GOT_CHOOSING);
    else
        register_enter(self, env);
}

static void program(register_machine *self, protocol_env *env, uint64_t value) {
    switch (self->line) {
    case LINE_ENTRY:
        self->peer = NOBODY;
        register_write(self, env, CHOOSING, true, FINDING_LARGEST);
        break;
    case FINDING_LARGEST:
        find_largest(self, env, value);
        break;
    case TOOK_NUMBER:
        register_write(self, env, CHOOSING, false, CHOSE);
        break;
    case CHOSE:
        protocol_pass_doorway(env);
        self->peer = NOBODY;
        await_next_peer(self, env);
        break;
    case GOT_CHOOSING:
        if (value)
            register_read(self, env, self->peer, CHOOSING, GOT_CHOOSING);
        else
            register_read(self, env, self->peer, NUMBER, GOT_NUMBER);
        break;
    case GOT_NUMBER:
        if (value == 0 || precedes(self->variables[NUMBER], env->rank, value, self->peer))
            await_next_peer(self, env);
        else
            register_read(self, env, self->peer, NUMBER, GOT_NUMBER);
        break;
    default:
        register_write(self, env, NUMBER, 0, LINE_DONE);
    }
}

REGISTER_PROGRAM(program)
REGISTER_NAMES([CHOOSING] = "choosing", [NUMBER] = "number")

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
    .describe_state = describe_state,
    .describe_payload = describe_payload,
};
