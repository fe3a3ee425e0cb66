#include "algos/support/runner.h"

#include <string.h>

size_t runner_open(runner *self) {
    self->max_payload = self->protocol->max_payload(&self->env);
    return LOOPBACK_SLOTS * round_up_8(self->max_payload);
}

void protocol_send(protocol_env *env, int to, int type, const void *payload, size_t size) {
    runner *self = (runner *)env;
    if (to < 0 || to >= env->ranks) {
        protocol_fault(env, "a message goes to an existing rank");
    } else if (size > self->max_payload) {
        protocol_fault(env, "a payload is no larger than max_payload");
    } else if (type < 0 || type >= MAX_MESSAGE_TYPES || !self->protocol->message_names[type]) {
        protocol_fault(env, "a message type has a name in the descriptor");
    } else if (to != env->rank) {
        self->send(self, to, &(message){env->rank, type, payload, size});
    } else if (self->loopback_tail - self->loopback_head == LOOPBACK_SLOTS) {
        protocol_fault(env, "at most 8 messages to oneself are pending");
    } else {
        unsigned slot = self->loopback_tail++ % LOOPBACK_SLOTS;
        char *copy = (char *)self->scratch + slot * round_up_8(self->max_payload);
        self->loopback[slot] = (message){env->rank, type, copy, size};
        if (size)
            memcpy(copy, payload, size);
    }
}

void protocol_send_to_others(protocol_env *env, int type, const void *payload, size_t size) {
    for (int peer = 0; peer < env->ranks; peer++)
        if (peer != env->rank)
            protocol_send(env, peer, type, payload, size);
}

void protocol_grant(protocol_env *env) {
    runner *self = (runner *)env;
    if (self->outcome.granted)
        protocol_fault(env, "a request is granted once");
    self->outcome.granted = true;
}

void protocol_set_timer(protocol_env *env, int64_t delay_ns) {
    ((runner *)env)->outcome.timer_ns = delay_ns;
}

void protocol_pass_doorway(protocol_env *env) {
    ((runner *)env)->outcome.passed_doorway = true;
}

bool protocol_begin_slow_write(protocol_env *env) {
    runner *self = (runner *)env;
    self->outcome.began_write = self->slow_writes;
    return self->slow_writes;
}

uint64_t protocol_any_value(protocol_env *env) {
    runner *self = (runner *)env;
    self->outcome.took_any_value = true;
    return self->any_value;
}

void protocol_fault(protocol_env *env, const char *expectation) {
    runner *self = (runner *)env;
    if (!self->outcome.fault)
        self->outcome.fault = expectation;
}

protocol_env *runner_begin_step(runner *self) {
    self->outcome = (outcome){0};
    self->loopback_head = self->loopback_tail = 0;
    return &self->env;
}

/* Out of line, since most steps have none. */
__attribute__((noinline)) static void handle_own_messages(runner *self, void *state) {
    enum { LONGEST_MONOLOGUE = 1 << 20 };
    for (; self->loopback_head != self->loopback_tail && !self->outcome.fault;
         self->loopback_head++) {
        const message *own = &self->loopback[self->loopback_head % LOOPBACK_SLOTS];
        if (self->observe_loopback)
            self->observe_loopback(self, own);
        self->protocol->receive(state, &self->env, own);
        if (self->loopback_head == LONGEST_MONOLOGUE)
            protocol_fault(&self->env, "a rank stops sending to itself");
    }
}

const outcome *runner_finish_step(runner *self, void *state) {
    if (self->loopback_head != self->loopback_tail)
        handle_own_messages(self, state);
    return &self->outcome;
}

description runner_describe_payload(const runner *self, const message *sent) {
    description out = {0};
    if (self->protocol->describe_payload)
        self->protocol->describe_payload(sent, &self->env, &out);
    else if (sent->size == sizeof(int64_t))
        describe_part(&out, "%" PRId64, *(const int64_t *)sent->payload);
    else if (sent->size == sizeof(int32_t))
        describe_part(&out, "%" PRId32, *(const int32_t *)sent->payload);
    return out;
}
