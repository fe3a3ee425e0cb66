#include "algos/support/registers.h"

void register_read(protocol_env *env, int owner, uint8_t variable) {
    protocol_send(env, owner, REGISTER_READ, &variable, sizeof variable);
}

/* A write to the rank's own variable ends with a message too, which is free. */
static void complete_own_write(protocol_env *env) {
    protocol_send(env, env->rank, REGISTER_VALUE, NULL, 0);
}

void register_write(register_machine *self, protocol_env *env, int variable, uint64_t value) {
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
    self->scratch = 0;
    self->is_inside = true;
    protocol_grant(env);
}

bool register_next_peer(register_machine *self, const protocol_env *env) {
    if (++self->peer == env->rank)
        self->peer++;
    if (self->peer == env->ranks)
        self->peer = NOBODY;
    return self->peer != NOBODY;
}

void register_start(void *memory, protocol_env *env) {
    register_machine *self = memory;
    self->peer = NOBODY;
    if (env->rank == env->home)
        self->variables[REGISTER_TURN] = (uint64_t)env->home;
}

void register_request(register_machine *self, protocol_env *env, register_program *program) {
    self->request_on_hold = self->resume_at != 0;
    if (!self->request_on_hold)
        program(self, env, 0);
}

void register_release(register_machine *self, protocol_env *env, register_program *program) {
    self->is_inside = false;
    program(self, env, 0);
}

static void serve_read(const register_machine *self, protocol_env *env, int reader, int variable) {
    bool overlaps = variable != REGISTER_TURN && variable == self->being_written;
    uint64_t value = overlaps ? protocol_any_value(env) : self->variables[variable];
    protocol_send(env, reader, REGISTER_VALUE, &value, sizeof value);
}

void register_receive(register_machine *self, protocol_env *env, const message *received,
                      register_program *program) {
    if (received->type == REGISTER_READ) {
        serve_read(self, env, received->from, *(const uint8_t *)received->payload);
    } else if (received->type == REGISTER_WRITE) {
        self->variables[REGISTER_TURN] = *(const uint64_t *)received->payload;
        protocol_send(env, received->from, REGISTER_WRITTEN, NULL, 0);
    } else if (self->resume_at && !self->is_inside) { /* or it is a doubled answer */
        program(self, env, received->size ? *(const uint64_t *)received->payload : 0);
        if (self->request_on_hold)
            register_request(self, env, program);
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
    if (self->peer != env->rank)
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
