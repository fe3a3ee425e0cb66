#include "check/costs/trials.h"

#include "check/step_guard.h"

const char *const cost_names[COST_KINDS] = {[COST_MESSAGES] = "messages",
                                            [COST_LIGHT_MESSAGES] = "light_messages",
                                            [COST_SATURATED_MESSAGES] = "saturated_messages",
                                            [COST_CLIENT_DELAY] = "client_delay",
                                            [COST_SYNC_DELAY] = "sync_delay"};

static cost_range sharpest(cost_range sharp, cost_range general) {
    return sharp.max > 0 ? sharp : general;
}

cost_range claimed_cost(const network *net, cost_kind kind) {
    const protocol_costs *all = &net->costs;
    const cost_range claims[COST_KINDS] = {
        [COST_MESSAGES] = all->messages,
        [COST_LIGHT_MESSAGES] = sharpest(all->light_messages, all->messages),
        [COST_SATURATED_MESSAGES] = sharpest(all->saturated_messages, all->messages),
        [COST_CLIENT_DELAY] = all->client_delay,
        [COST_SYNC_DELAY] = all->sync_delay};
    return claims[kind];
}

static void measure(network *net, cost_kind kind, double value, double tolerance) {
    cost_range claim = claimed_cost(net, kind);
    cost_range *seen = &net->measured[kind];
    *seen = (cost_range){fmin(seen->min, value), fmax(seen->max, value)};
    if (value < claim.min * (1 - tolerance) || value > claim.max * (1 + tolerance))
        step_guard_trip("costs", "%s: measured %g, but %s claims %g to %g", cost_names[kind], value,
                        net->setup.algorithm->name, claim.min, claim.max);
}

double enter_alone(network *net, int rank) {
    int64_t before = net->messages;
    measure(net, COST_CLIENT_DELAY, (double)network_acquire(net, rank), 0);
    network_release(net, rank);
    network_drain(net);
    double messages = (double)(net->messages - before);
    measure(net, COST_LIGHT_MESSAGES, messages, 0);
    return messages;
}

void try_light_load(network *net) {
    network_drain(net);
    for (int i = 0; i < 200; i++)
        enter_alone(net, network_any_rank(net));
}

void try_hand_offs(network *net) {
    int holders = protocol_holders(net->setup.algorithm, &net->runner.env);
    for (int i = 0; i < 200 && holders < net->setup.ranks; i++) {
        int waiter = network_any_rank(net);
        int holder = NOBODY;
        while (net->inside < holders) {
            holder = network_any_rank(net);
            if (holder != waiter && !net->stations[holder].inside)
                network_acquire(net, holder);
        }
        network_request(net, waiter);
        network_advance(net, 10 * net->setup.ranks + network_any_rank(net) + i % 7);
        int64_t released_at = net->now;
        network_release(net, holder);
        network_await_entry(net, waiter);
        measure(net, COST_SYNC_DELAY, (double)(net->now - released_at), 0);
        network_finish(net);
    }
}

void try_saturation(network *net) {
    enum { HOLD = 3, ROUNDS = 50 };
    network_load(net, net->setup.ranks, HOLD, 1, 5 * net->setup.ranks);
    int64_t messages = net->messages;
    int64_t entries = net->entries;
    network_load(net, net->setup.ranks, HOLD, 1, ROUNDS * net->setup.ranks);
    measure(net, COST_SATURATED_MESSAGES,
            (double)(net->messages - messages) / (double)(net->entries - entries), 1.0 / ROUNDS);
}

/* Short runs, in which one odd entry cannot hide in the mean. */
void try_uneven_runs(network *net) {
    network_add_jitter(net, 9);
    for (int i = 0; i < 30; i++) {
        net->messages = net->entries = 0;
        network_load(net, 1 + network_any_rank(net), i % 4, i % 3 ? 0.1 : 1, 1 + i % 5);
        network_finish(net);
        measure(net, COST_MESSAGES, (double)net->messages / (double)net->entries, 0);
    }
}
