/*
 * Shared variables over messages, for the algorithms that were written for shared memory.
 *
 * Each rank keeps its own variables and serves reads of them; the lock's home also keeps the turn,
 * which anyone may write. An algorithm is a program, written straight through as in its paper,
 * between BEGIN_PROGRAM and END_PROGRAM. It returns at each access, and is called again to go on
 * when the access is complete. So it has no local variables, and at most one access on a line. A
 * waiting loop must read another rank's variable, so that it yields to the host.
 */
#pragma once

#include "algos/protocol.h"

enum { REGISTER_READ, REGISTER_VALUE, REGISTER_WRITE, REGISTER_WRITTEN };
#define REGISTER_MESSAGE_NAMES [REGISTER_READ] = "read", [REGISTER_VALUE] = "value"
#define TURN_MESSAGE_NAMES [REGISTER_WRITE] = "write", [REGISTER_WRITTEN] = "written"

/* An algorithm numbers its own variables, at most two, from FIRST_VARIABLE. */
enum { REGISTER_TURN, FIRST_VARIABLE, REGISTER_VARIABLES = FIRST_VARIABLE + 2 };

typedef struct register_machine {
    uint64_t variables[REGISTER_VARIABLES];
    uint64_t scratch;      /* the program's; cleared when it enters */
    int32_t peer;          /* the rank that the program looks at, or NOBODY */
    uint16_t resume_at;    /* a line of the program; 0 between an exit and the next request */
    uint8_t being_written; /* in a slow write, the variable */
    bool is_inside : 1;
    bool request_on_hold : 1; /* until the exit section ends */
} register_machine;

/* After a READ, `value` is what it returned. */
typedef void register_program(register_machine *self, protocol_env *env, uint64_t value);

// clang-format off
#define BEGIN_PROGRAM switch (self->resume_at) { case 0:
#define END_PROGRAM } self->resume_at = 0
// clang-format on

#define READ(owner, variable) RETURN_AFTER(register_read(env, owner, variable))
#define WRITE(variable, value) RETURN_AFTER(register_write(self, env, variable, value))
#define CRITICAL_SECTION() RETURN_AFTER(register_enter(self, env))

#define RETURN_AFTER(call)                                                                         \
    do {                                                                                           \
        self->resume_at = __LINE__;                                                                \
        call;                                                                                      \
        return;                                                                                    \
    case __LINE__:;                                                                                \
    } while (0)

void register_read(protocol_env *env, int owner, uint8_t variable);
void register_write(register_machine *self, protocol_env *env, int variable, uint64_t value);
void register_enter(register_machine *self, protocol_env *env);

/* Moves `peer` from NOBODY through the other ranks. False once it is back at NOBODY. */
bool register_next_peer(register_machine *self, const protocol_env *env);

void register_start(void *memory, protocol_env *env);
void register_request(register_machine *self, protocol_env *env, register_program *program);
void register_release(register_machine *self, protocol_env *env, register_program *program);
void register_receive(register_machine *self, protocol_env *env, const message *received,
                      register_program *program);
void register_timer(void *memory, protocol_env *env);
size_t register_state_size(const protocol_env *env);
size_t register_max_payload(const protocol_env *env);
void register_describe_state(const register_machine *self, const protocol_env *env,
                             const char *const *names, description *out);
void register_describe_payload(const message *sent, const char *const *names, description *out);
void register_describe_links(const void *memory, const protocol_env *env, picture *out);

/* Defines the handlers that REGISTER_HANDLERS lists, from a program and its variables' names. */
#define REGISTER_PROGRAM(program, ...)                                                             \
    static const char *const variable_names[REGISTER_VARIABLES] = {__VA_ARGS__};                   \
    static void request(void *memory, protocol_env *env) {                                         \
        register_request(memory, env, program);                                                    \
    }                                                                                              \
    static void release(void *memory, protocol_env *env) {                                         \
        register_release(memory, env, program);                                                    \
    }                                                                                              \
    static void receive(void *memory, protocol_env *env, const message *received) {                \
        register_receive(memory, env, received, program);                                          \
    }                                                                                              \
    static void describe_state(const void *memory, const protocol_env *env, description *out) {    \
        register_describe_state(memory, env, variable_names, out);                                 \
    }                                                                                              \
    static void describe_payload(const message *sent, const protocol_env *env, description *out) { \
        register_describe_payload(sent, variable_names, out);                                      \
    }

#define REGISTER_HANDLERS                                                                          \
    .state_size = register_state_size, .max_payload = register_max_payload,                        \
    .start = register_start, .request = request, .release = release, .receive = receive,           \
    .timer = register_timer, .has_registers = true, .describe_state = describe_state,              \
    .describe_payload = describe_payload, .describe_links = register_describe_links
