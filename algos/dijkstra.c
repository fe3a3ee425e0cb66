/*
 * E. W. Dijkstra, "Solution of a problem in concurrent programming control", CACM 8(9), 1965.
 *
 * The rank that has the turn claims the lock, and enters if no other claims it. Any rank may take
 * the turn from one that is not interested.
 *
 * The flags are the negations of the paper's b and c. Some rank always gets in, but a given one
 * may be overtaken for ever.
 */
#include "algos/support/registers.h"

enum { INTERESTED = FIRST_VARIABLE, CLAIMING };

static void program(register_machine *self, protocol_env *env, uint64_t value) {
    BEGIN_PROGRAM;
    WRITE(INTERESTED, true);
retry:
    self->peer = NOBODY;
    READ(env->home, REGISTER_TURN);
    if ((int)value != env->rank) {
        self->peer = (int32_t)value;
        WRITE(CLAIMING, false);
        READ(self->peer, INTERESTED);
        if (!value)
            WRITE(REGISTER_TURN, (uint64_t)env->rank);
        goto retry;
    }
    WRITE(CLAIMING, true);
    while (register_next_peer(self, env)) {
        READ(self->peer, CLAIMING);
        if (value)
            goto retry;
    }
    CRITICAL_SECTION();
    WRITE(CLAIMING, false);
    WRITE(INTERESTED, false);
    END_PROGRAM;
}

REGISTER_PROGRAM(
    program, [REGISTER_TURN] = "turn", [INTERESTED] = "interested", [CLAIMING] = "claiming")

/* One read of each other rank; before that, up to four accesses to take the turn. */
static protocol_costs costs(const protocol_env *env) {
    double scan = 2.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(env, (protocol_costs){.messages = {scan, INFINITY},
                                                             .client_delay = {scan, scan + 8},
                                                             .sync_delay = {scan + 2, scan + 9},
                                                             .light_messages = {scan, scan + 8}});
}

const protocol dijkstra_protocol = {
    .name = "dijkstra",
    .family = "register",
    .idea = "take the turn from an idle rank, then check that no other claims the lock",
    .source = "Dijkstra 1965",
    .message_names = {REGISTER_MESSAGE_NAMES, TURN_MESSAGE_NAMES},
    .costs = costs,
    .formulas = {.messages = "2(N-1) to 2N+6",
                 .client_delay = "2(N-1) to 2N+6",
                 .sync_delay = "2N to 2N+7"},
    REGISTER_HANDLERS,
};
