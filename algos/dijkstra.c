/*
 * E. W. Dijkstra, "Solution of a problem in concurrent programming control", CACM 8(9), 1965.
 *
 *        interested[i] = true
 *     L: if turn != i:
 *            claiming[i] = false;  if not interested[turn]: turn = i;  goto L
 *        claiming[i] = true
 *        for each other j:  if claiming[j]: goto L
 *        critical section
 *        claiming[i] = false;  interested[i] = false
 *
 * The flags are the negations of the paper's b and c. Some rank always gets in, but a given one
 * may be overtaken for ever.
 */
#include "algos/support/registers.h"

enum { INTERESTED = FIRST_VARIABLE, CLAIMING };
enum { RETRY = FIRST_LINE, GOT_TURN, WITHDREW, GOT_INTERESTED, SCANNING, LEAVING };

static void retry(register_machine *self, protocol_env *env) {
    self->peer = NOBODY;
    register_read(self, env, env->home, REGISTER_TURN, GOT_TURN);
}

static void program(register_machine *self, protocol_env *env, uint64_t value) {
    switch (self->line) {
    case LINE_ENTRY:
        register_write(self, env, INTERESTED, true, RETRY);
        break;
    case RETRY:
        retry(self, env);
        break;
    case GOT_TURN:
        if ((int)value == env->rank) {
            register_write(self, env, CLAIMING, true, SCANNING);
        } else {
            self->peer = (int32_t)value;
            register_write(self, env, CLAIMING, false, WITHDREW);
        }
        break;
    case WITHDREW:
        register_read(self, env, self->peer, INTERESTED, GOT_INTERESTED);
        break;
    case GOT_INTERESTED:
        if (value)
            retry(self, env);
        else
            register_write(self, env, REGISTER_TURN, (uint64_t)env->rank, RETRY);
        break;
    case SCANNING:
        if (value)
            retry(self, env);
        else if (register_next_peer(self, env))
            register_read(self, env, self->peer, CLAIMING, SCANNING);
        else
            register_enter(self, env);
        break;
    case LINE_EXIT:
        register_write(self, env, CLAIMING, false, LEAVING);
        break;
    default:
        register_write(self, env, INTERESTED, false, LINE_DONE);
    }
}

REGISTER_PROGRAM(program)
REGISTER_NAMES([REGISTER_TURN] = "turn", [INTERESTED] = "interested", [CLAIMING] = "claiming")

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
    .describe_state = describe_state,
    .describe_payload = describe_payload,
};
