#include "check/host.h"

#include <stdlib.h>

static packet header_of(const host *self, const message *sent) {
    packet header = self->stamp;
    header.size = (uint32_t)sent->size;
    header.from = (uint16_t)(self->first_actor + sent->from);
    header.type = (uint8_t)sent->type;
    return header;
}

static message content_of(const host *self, const packet *header, const void *payload) {
    return (message){header->from - self->first_actor, header->type, payload, header->size};
}

static void post(runner *sender, int to, const message *sent) {
    host *self = sender->host;
    world_post(self->now, self->first_actor + to, header_of(self, sent), sent->payload);
    self->sent++;
}

static void observe_loopback(runner *sender, const message *handled) {
    const host *self = sender->host;
    world_loopback(self->now, header_of(self, handled), handled->payload);
}

bool host_init(host *self, model *owner, const protocol *algorithm, int ranks, const scenario *plan,
               problem *why) {
    if (!params_resolve(algorithm->params, plan->settings, plan->setting_count, ranks, self->params,
                        why))
        return false;
    params_format(algorithm->params, self->params, owner->params, sizeof owner->params);
    self->runner =
        (runner){.env = {.ranks = ranks, .params = self->params, .placement = &self->where},
                 .protocol = algorithm,
                 .send = post,
                 .observe_loopback = observe_loopback,
                 .host = self};
    runner_attach_scratch(&self->runner, allocate_zeroed(1, runner_scratch_size(&self->runner)));
    return true;
}

void host_free(host *self) {
    free(self->runner.loopback);
}

protocol_env host_env(const host *self, int rank) {
    protocol_env env = self->runner.env;
    env.rank = rank;
    return env;
}

size_t host_state_size(const host *self, int rank) {
    protocol_env env = host_env(self, rank);
    return self->runner.protocol->state_size(&env);
}

static void begin_step(host *self, world *now, int rank) {
    self->now = now;
    self->sent = 0;
    self->runner.env.rank = rank;
}

static const outcome *end_step(host *self, const outcome *result) {
    if (result->fault)
        world_fail(self->now, "expectation", "the algorithm's rank %d breaks its expectation: %s",
                   self->runner.env.rank, result->fault);
    return result;
}

const outcome *host_run(host *self, world *now, int rank, void *state, host_event *happens) {
    begin_step(self, now, rank);
    return end_step(self, happens(&self->runner, state));
}

const outcome *host_receive(host *self, world *now, int rank, void *state, const packet *received) {
    begin_step(self, now, rank);
    message content = content_of(self, received, packet_payload(received));
    return end_step(self, runner_receive(&self->runner, state, &content));
}

description host_describe_payload(const host *self, const packet *header, const void *payload) {
    message content = content_of(self, header, payload);
    return runner_describe_payload(&self->runner, &content);
}

void host_describe_state(const host *self, int rank, const void *state, description *out) {
    protocol_env env = host_env(self, rank);
    if (self->runner.protocol->describe_state)
        self->runner.protocol->describe_state(state, &env, out);
}
