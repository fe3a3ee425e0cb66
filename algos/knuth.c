/*
 * D. E. Knuth, "Additional comments on a problem in concurrent programming control", CACM 9(5),
 * 1966.
 *
 * Dijkstra's algorithm, but the turn moves on at each exit, so no rank starves. A rank claims the
 * lock once all ranks from the turn down to itself are idle, and enters if no other claims it.
 */
#include "algos/support/registers.h"

enum { CONTROL = FIRST_VARIABLE };
enum { IDLE, WAITING, CLAIMING };

static int below(const protocol_env *env, int rank) {
    return (rank + env->ranks - 1) % env->ranks;
}

static void program(register_machine *self, protocol_env *env, uint64_t value) {
    BEGIN_PROGRAM;
    WRITE(CONTROL, WAITING);
    protocol_pass_doorway(env);
retry:
    self->peer = NOBODY;
    READ(env->home, REGISTER_TURN);
    for (self->peer = (int32_t)value; self->peer != env->rank;
         self->peer = below(env, self->peer)) {
        READ(self->peer, CONTROL);
        if (value != IDLE)
            goto retry;
    }
    self->peer = NOBODY;
    WRITE(CONTROL, CLAIMING);
    while (register_next_peer(self, env)) {
        READ(self->peer, CONTROL);
        if (value == CLAIMING) {
            WRITE(CONTROL, WAITING);
            goto retry;
        }
    }
    WRITE(REGISTER_TURN, (uint64_t)env->rank);
    CRITICAL_SECTION();
    WRITE(REGISTER_TURN, (uint64_t)below(env, env->rank));
    WRITE(CONTROL, IDLE);
    END_PROGRAM;
}

REGISTER_PROGRAM(program, [REGISTER_TURN] = "turn", [CONTROL] = "control")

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
};
