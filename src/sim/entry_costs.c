#include "sim/entry_costs.h"

#include <stdlib.h>
#include <string.h>

/* Cheap entries are counted more often than dear ones, so that each lock takes about as long. */
enum { MESSAGES_TO_SIMULATE = 15000, MESSAGES_PER_TURN = 4, FEWEST_ENTRIES = 12 };
enum { ENTRIES_PER_HAND_OFF = 8, MOST_EVENTS_KEPT = 1 << 21 };

static placement place_alone(int ranks, int **storage) {
    *storage = or_exit(calloc(placement_storage_ints(ranks), sizeof **storage));
    return placement_in_blocks(ranks, 1, *storage);
}

bool entry_costs_claimed(const configuration *config, cost_range claimed[COST_KINDS]) {
    if (config->lock.kind.backend != BACKEND_PROTOCOL)
        return false;
    int *storage;
    placement where = place_alone(config->ranks, &storage);
    protocol_env env = lock_choice_env(&config->lock, config->ranks, &where);
    protocol_costs costs = config->lock.protocol->costs(&env);
    free(storage);
    claimed[COST_MESSAGES] = costs.light_messages.max > 0 ? costs.light_messages : costs.messages;
    claimed[COST_CLIENT_DELAY] = costs.client_delay;
    claimed[COST_SYNC_DELAY] = costs.sync_delay;
    return true;
}

static void add_sample(cost_samples *to, double value) {
    to->least = to->count ? fmin(to->least, value) : value;
    to->most = fmax(to->most, value);
    to->sum += value;
    to->count++;
}

/* An entry's messages are those from its request to the next one. */
static void read_free_entries(const trace_event *events, size_t count, double latency_ns,
                              entry_costs *result) {
    const trace_event *wait = NULL;
    int messages = 0;
    for (const trace_event *event = events; event < events + count; event++) {
        messages += event->kind == TRACE_SEND && event->peer != event->rank;
        if (event->kind != TRACE_WAIT)
            continue;
        if (wait) {
            add_sample(&result->of[COST_MESSAGES], messages);
            add_sample(&result->of[COST_CLIENT_DELAY],
                       (double)(wait->end - wait->begin) / latency_ns);
        }
        wait = event;
        messages = 0;
    }
}

static void read_hand_offs(const trace_event *events, size_t count, double latency_ns,
                           entry_costs *result) {
    const trace_event *hold = NULL;
    for (const trace_event *event = events; event < events + count; event++) {
        if (event->kind != TRACE_HOLD)
            continue;
        if (hold)
            add_sample(&result->of[COST_SYNC_DELAY],
                       (double)(event->begin - hold->end) / latency_ns);
        hold = event;
    }
}

static bool count_in(simulation run, entry_costs *result, problem *why) {
    row outcome = {0};
    run.recorder = recorder_create(MOST_EVENTS_KEPT, run.config->ranks);
    simulation_run(&run, &outcome);
    bool ok = !strcmp(row_get(&outcome, COL_status), "ok") ||
              problem_set(why, "%s: %s: %.800s", run.config->lock.kind.name,
                          row_get(&outcome, COL_status), row_get(&outcome, COL_note));
    size_t count;
    const trace_event *events = recorder_events(run.recorder, &count);
    double latency_ns = (double)run.machine->paths[BETWEEN_NODES].latency_ns;
    if (run.config->workload == WORKLOAD_HANDOFF)
        read_hand_offs(events, count, latency_ns, result);
    else
        read_free_entries(events, count, latency_ns, result);
    if (!*row_get(&outcome, COL_messages_per_entry)) /* one-sided operations are not counted */
        result->of[COST_MESSAGES] = (cost_samples){0};
    recorder_destroy(run.recorder);
    row_clear(&outcome);
    return ok;
}

/* Between free entries, ranks think until all has settled, and answer their peers meanwhile. */
bool entry_costs_count(const simulation *run, entry_costs *result, problem *why) {
    int ranks = run->config->ranks;
    int64_t latency_ns = run->machine->paths[BETWEEN_NODES].latency_ns;
    int *storage;
    placement where = place_alone(ranks, &storage);
    int64_t settled_ns = settling_time(run->config, &where, latency_ns);
    free(storage);

    plan whole = {.duration_ns = FEWEST_ENTRIES * settled_ns, .seed = run->plan->seed, .launch = 1};
    configuration config = {.lock = run->config->lock,
                            .workload = WORKLOAD_UNCONTENDED,
                            .ranks = ranks,
                            .resources = 1,
                            .hold_ns = latency_ns,
                            .think_ns = settled_ns,
                            .progress = PROGRESS_DEDICATED,
                            .fewest_turns = 1};
    simulation own = {run->machine, &whole, &config, 1, DURATION_MAX_NS};
    entry_costs pilot = {0};
    if (!count_in(own, &pilot, why))
        return false;
    const cost_samples *sent = &pilot.of[COST_MESSAGES];
    int entries = FEWEST_ENTRIES + (int)(MESSAGES_TO_SIMULATE /
                                         (MESSAGES_PER_TURN + sent->sum / fmax(1, sent->count)));

    whole.duration_ns = entries * settled_ns;
    whole.warmup_ns = whole.duration_ns / 2;
    *result = (entry_costs){0};
    if (!count_in(own, result, why))
        return false;
    if (lock_choice_holders(&config.lock, ranks) > 1)
        return true;
    whole.duration_ns = 1;
    whole.warmup_ns = 0;
    config.workload = WORKLOAD_HANDOFF;
    config.fewest_turns = FEWEST_ENTRIES + entries / ENTRIES_PER_HAND_OFF;
    return count_in(own, result, why);
}
