/*
 * Shared variables over messages, for the algorithms that were written for shared memory.
 *
 * Each rank keeps its own variables and serves reads of them; the lock's home also keeps the turn,
 * which anyone may write. An algorithm is a program of numbered lines. A line makes one access and
 * names the line that follows, which runs when the access is complete. A waiting loop must read
 * another rank's variable, so that it yields to the host.
 */
#pragma once

#include "algos/protocol.h"

enum { REGISTER_READ, REGISTER_VALUE, REGISTER_WRITE, REGISTER_WRITTEN };
#define REGISTER_MESSAGE_NAMES [REGISTER_READ] = "read", [REGISTER_VALUE] = "value"
#define TURN_MESSAGE_NAMES [REGISTER_WRITE] = "write", [REGISTER_WRITTEN] = "written"

/* An algorithm numbers its own variables, at most two, and its own lines from these. */
enum { REGISTER_TURN, FIRST_VARIABLE, REGISTER_VARIABLES = FIRST_VARIABLE + 2 };
enum {
    LINE_RESTING, /* no line runs */
    LINE_ENTRY,   /* runs at a request */
    LINE_EXIT,    /* runs at a release */
    LINE_DONE,    /* follows the last access of the exit section */
    FIRST_LINE,
};

typedef struct register_machine {
    uint64_t variables[REGISTER_VARIABLES];
    uint64_t scratch; /* the program's, like `peer`; both are cleared when it enters */
    int32_t peer;
    uint8_t line;
    uint8_t being_written; /* in a slow write, the variable */
    bool is_entering;      /* from the entry section's first line to the grant */
    bool request_on_hold;  /* until the exit section ends */
} register_machine;

/* Runs `self->line`. After a read, `value` is what it returned. */
typedef void register_program(register_machine *self, protocol_env *env, uint64_t value);

/* A line ends with one of these. */
void register_read(register_machine *self, protocol_env *env, int owner, int variable, int then);
void register_write(register_machine *self, protocol_env *env, int variable, uint64_t value,
                    int then);
void register_enter(register_machine *self, protocol_env *env);

/* Moves `peer` on to the next other rank, from NOBODY. False when there is none. */
bool register_next_peer(register_machine *self, const protocol_env *env);

void register_start(void *memory, protocol_env *env);
void register_request(void *memory, protocol_env *env, register_program *program);
void register_release(void *memory, protocol_env *env, register_program *program);
void register_receive(void *memory, protocol_env *env, const message *received,
                      register_program *program);
void register_timer(void *memory, protocol_env *env);
size_t register_state_size(const protocol_env *env);
size_t register_max_payload(const protocol_env *env);
void register_describe_state(const register_machine *self, const protocol_env *env,
                             const char *const *names, description *out);
void register_describe_links(const void *memory, const protocol_env *env, picture *out);
void register_describe_payload(const message *sent, const char *const *names, description *out);

/* Defines `request`, `release` and `receive` for a program, which REGISTER_HANDLERS lists. */
#define REGISTER_PROGRAM(program)                                                                  \
    static void request(void *memory, protocol_env *env) {                                         \
        register_request(memory, env, program);                                                    \
    }                                                                                              \
    static void release(void *memory, protocol_env *env) {                                         \
        register_release(memory, env, program);                                                    \
    }                                                                                              \
    static void receive(void *memory, protocol_env *env, const message *received) {                \
        register_receive(memory, env, received, program);                                          \
    }

/* Defines `describe_state` and `describe_payload` from the names of the variables in use. */
#define REGISTER_NAMES(...)                                                                        \
    static const char *const variable_names[REGISTER_VARIABLES] = {__VA_ARGS__};                   \
    static void describe_state(const void *memory, const protocol_env *env, description *out) {    \
        register_describe_state(memory, env, variable_names, out);                                 \
    }                                                                                              \
    static void describe_payload(const message *sent, const protocol_env *env, description *out) { \
        register_describe_payload(sent, variable_names, out);                                      \
    }

#define REGISTER_HANDLERS                                                                          \
    .state_size = register_state_size, .max_payload = register_max_payload,                        \
    .start = register_start, .request = request, .release = release, .receive = receive,           \
    .timer = register_timer, .has_registers = true, .describe_links = register_describe_links
