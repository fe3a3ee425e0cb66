#include "algos/support/registers.h"

/* An access to the rank's own variables ends with a message to itself too, which is free. */
static void complete_own_write(protocol_env *env) {
    protocol_send(env, env->rank, REGISTER_VALUE, NULL, 0);
}

static void complete_read(protocol_env *env, int reader, uint64_t value) {
    protocol_send(env, reader, REGISTER_VALUE, &value, sizeof value);
}

void register_read(register_machine *self, protocol_env *env, int owner, int variable, int then) {
    self->line = (uint8_t)then;
    uint8_t name = (uint8_t)variable;
    protocol_send(env, owner, REGISTER_READ, &name, sizeof name);
}

void register_write(register_machine *self, protocol_env *env, int variable, uint64_t value,
                    int then) {
    self->line = (uint8_t)then;
    if (variable == REGISTER_TURN) {
        protocol_send(env, env->home, REGISTER_WRITE, &value, sizeof value);
        return;
    }
    self->variables[variable] = value;
    if (protocol_begin_slow_write(env))
        self->being_written = (uint8_t)variable;
    else
        complete_own_write(env);
}

void register_timer(void *memory, protocol_env *env) {
    ((register_machine *)memory)->being_written = 0;
    complete_own_write(env);
}

void register_enter(register_machine *self, protocol_env *env) {
    self->line = LINE_RESTING;
    self->is_entering = false;
    self->scratch = 0;
    self->peer = 0;
    protocol_grant(env);
}

bool register_next_peer(register_machine *self, const protocol_env *env) {
    if (++self->peer == env->rank)
        self->peer++;
    return self->peer < env->ranks;
}

void register_start(void *memory, protocol_env *env) {
    if (env->rank == env->home)
        ((register_machine *)memory)->variables[REGISTER_TURN] = (uint64_t)env->home;
}

void register_request(void *memory, protocol_env *env, register_program *program) {
    register_machine *self = memory;
    self->request_on_hold = self->line != LINE_RESTING;
    if (self->request_on_hold)
        return;
    self->line = LINE_ENTRY;
    self->is_entering = true;
    program(self, env, 0);
}

void register_release(void *memory, protocol_env *env, register_program *program) {
    register_machine *self = memory;
    self->line = LINE_EXIT;
    program(self, env, 0);
}

static void resume(register_machine *self, protocol_env *env, register_program *program,
                   uint64_t value) {
    if (self->line != LINE_DONE) {
        program(self, env, value);
        return;
    }
    self->line = LINE_RESTING;
    if (self->request_on_hold)
        register_request(self, env, program);
}

static uint64_t value_of(const register_machine *self, protocol_env *env, int variable) {
    bool overlaps = variable != REGISTER_TURN && variable == self->being_written;
    return overlaps ? protocol_any_value(env) : self->variables[variable];
}

void register_receive(void *memory, protocol_env *env, const message *received,
                      register_program *program) {
    register_machine *self = memory;
    switch (received->type) {
    case REGISTER_READ:
        complete_read(env, received->from,
                      value_of(self, env, *(const uint8_t *)received->payload));
        break;
    case REGISTER_WRITE:
        self->variables[REGISTER_TURN] = *(const uint64_t *)received->payload;
        protocol_send(env, received->from, REGISTER_WRITTEN, NULL, 0);
        break;
    default:
        resume(self, env, program, received->size ? *(const uint64_t *)received->payload : 0);
    }
}

size_t register_state_size(const protocol_env *env) {
    return sizeof(register_machine);
}

size_t register_max_payload(const protocol_env *env) {
    return sizeof(uint64_t);
}

void register_describe_state(const register_machine *self, const protocol_env *env,
                             const char *const *names, description *out) {
    for (int i = env->rank == env->home ? REGISTER_TURN : FIRST_VARIABLE; i < REGISTER_VARIABLES;
         i++)
        describe_if(out, names[i], "%s=%" PRIu64 "%s", names[i], self->variables[i],
                    i != REGISTER_TURN && i == self->being_written ? " (being written)" : "");
}

void register_describe_links(const void *memory, const protocol_env *env, picture *out) {
    const register_machine *self = memory;
    if (self->is_entering && self->peer != env->rank)
        picture_add_link(out, LINK_ARROW, self->peer, "looks at");
}

void register_describe_payload(const message *sent, const char *const *names, description *out) {
    out->is_bookkeeping = !sent->size;
    if (sent->type == REGISTER_READ)
        describe_part(out, "%s", names[*(const uint8_t *)sent->payload]);
    else if (sent->size)
        describe_part(out, "%s%" PRIu64, sent->type == REGISTER_WRITE ? "turn=" : "",
                      *(const uint64_t *)sent->payload);
}
