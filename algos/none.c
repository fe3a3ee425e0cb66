/* The control: it grants at once. Every check of exclusion must catch it, and its timings show
 * what the runtime and the driver cost by themselves. */
#include "algos/protocol.h"

static void request(void *state, protocol_env *env) {
    protocol_grant(env);
}

static void release(void *state, protocol_env *env) {}

static void receive(void *state, protocol_env *env, const message *received) {}

static protocol_costs costs(const protocol_env *env) {
    return (protocol_costs){0};
}

const protocol none_protocol = {
    .name = "none",
    .family = "control",
    .idea = "grants at once and excludes nobody",
    .source = "",
    .traits = TRAIT_CONTROL,
    .costs = costs,
    .state_size = protocol_no_bytes,
    .max_payload = protocol_no_bytes,
    .request = request,
    .release = release,
    .receive = receive,
};
