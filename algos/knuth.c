/*
 * D. E. Knuth, "Additional comments on a problem in concurrent programming control", CACM 9(5),
 * 1966.
 *
 *     L0: control[i] = WAITING
 *     L1: for j from turn downward, cyclically, until i:  if control[j] != IDLE: goto L1
 *         control[i] = CLAIMING
 *         for each other j:  if control[j] == CLAIMING: goto L0
 *         turn = i
 *         critical section
 *         turn = i - 1, cyclically;  control[i] = IDLE
 *
 * Dijkstra's algorithm, but the turn moves on at each exit, so no rank starves.
 */
#include "algos/support/registers.h"

enum { CONTROL = FIRST_VARIABLE };
enum { IDLE, WAITING, CLAIMING };
enum { ANNOUNCED = FIRST_LINE, RETRY, GOT_TURN, DEFERRING, SCANNING, TOOK_TURN, PASSED_TURN };

static int below(const protocol_env *env, int rank) {
    return (rank + env->ranks - 1) % env->ranks;
}

static void retry(register_machine *self, protocol_env *env) {
    self->peer = NOBODY;
    register_read(self, env, env->home, REGISTER_TURN, GOT_TURN);
}

static void defer_to(register_machine *self, protocol_env *env, int rank) {
    if (rank == env->rank) {
        self->peer = NOBODY;
        register_write(self, env, CONTROL, CLAIMING, SCANNING);
    } else {
        self->peer = rank;
        register_read(self, env, rank, CONTROL, DEFERRING);
    }
}

static void program(register_machine *self, protocol_env *env, uint64_t value) {
    switch (self->line) {
    case LINE_ENTRY:
        register_write(self, env, CONTROL, WAITING, ANNOUNCED);
        break;
    case ANNOUNCED:
        protocol_pass_doorway(env);
        retry(self, env);
        break;
    case RETRY:
        retry(self, env);
        break;
    case GOT_TURN:
        defer_to(self, env, (int)value);
        break;
    case DEFERRING:
        if (value == IDLE)
            defer_to(self, env, below(env, self->peer));
        else
            retry(self, env);
        break;
    case SCANNING:
        if (value == CLAIMING)
            register_write(self, env, CONTROL, WAITING, RETRY);
        else if (register_next_peer(self, env))
            register_read(self, env, self->peer, CONTROL, SCANNING);
        else
            register_write(self, env, REGISTER_TURN, (uint64_t)env->rank, TOOK_TURN);
        break;
    case TOOK_TURN:
        register_enter(self, env);
        break;
    case LINE_EXIT:
        register_write(self, env, REGISTER_TURN, (uint64_t)below(env, env->rank), PASSED_TURN);
        break;
    default:
        register_write(self, env, CONTROL, IDLE, LINE_DONE);
    }
}

REGISTER_PROGRAM(program)
REGISTER_NAMES([REGISTER_TURN] = "turn", [CONTROL] = "control")

static int64_t max_bypass(const protocol_env *env) {
    return env->ranks < 64 ? (INT64_C(1) << (env->ranks - 1)) - 1 : INT64_MAX;
}

/* One or two reads of each other rank, and three accesses to the turn. */
static protocol_costs costs(const protocol_env *env) {
    double scan = 2.0 * (env->ranks - 1);
    return protocol_costs_unless_alone(env,
                                       (protocol_costs){.messages = {scan, INFINITY},
                                                        .client_delay = {scan, 2 * scan + 4},
                                                        .sync_delay = {scan + 2, 2 * scan + 5},
                                                        .light_messages = {scan, 2 * scan + 6}});
}

const protocol knuth_protocol = {
    .name = "knuth",
    .family = "register",
    .idea = "Dijkstra's algorithm with a turn that rotates, so that no rank starves",
    .source = "Knuth 1966",
    .message_names = {REGISTER_MESSAGE_NAMES, TURN_MESSAGE_NAMES},
    .traits = TRAIT_MARKS_DOORWAY,
    .costs = costs,
    .formulas = {.messages = "2(N-1) to 4N+2",
                 .client_delay = "2(N-1) to 4N",
                 .sync_delay = "2N to 4N+1"},
    REGISTER_HANDLERS,
    .max_bypass = max_bypass,
    .describe_state = describe_state,
    .describe_payload = describe_payload,
};
