#include "sim/model.h"

#include "sim/calibration.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_RANKS_PER_NODE = 32, MAX_RANKS_PER_NODE = 65536 };

const command_option model_options[] = {
    {"--platform", "FILE.xml", "a SimGrid platform, in place of --latency and --bandwidth"},
    {"--calibrate", "FILE.csv", "take the costs below from measured rows of --workload floor"},
    {"--ranks-per-node", "N", "default 32; with --platform, each host's cores"},
    {"--latency", "DURATION", "between nodes: time on the wire (default 1us)"},
    {"--bandwidth", "RATE", "of a node's link, as 100Gbps or 12.5GBps (the default)"},
    {"--cpu-cost", "COST",
     "CPU time for a message at each end (default 300ns), or SEND:RECEIVE[:TAIL]"},
    {"--node-latency", "DURATION", "the same within a node (default 100ns)"},
    {"--node-bandwidth", "RATE", "(default 10GBps)"},
    {"--node-cpu-cost", "COST", "(default 200ns)"},
    {"--poll-cost", "DURATION", "CPU time for a look at an empty inbox (default 50ns)"},
    {"--handover", "DURATION", "cohort's hand-over through shared memory (default 250ns)"},
    {"--jitter", "PERCENT", "CPU costs vary at random by this much, up and down (default 25)"},
    {0},
};

static const model defaults = {
    .paths = {[WITHIN_NODE] = {200, 200, 0, 100, 10e9, 100},
              [BETWEEN_NODES] = {300, 300, 0, 1000, 12.5e9, 600}},
    .poll_ns = 50,
    .own_atomic_ns = 100,
    .handover_ns = 250,
};

/* A ping-pong shows only the sum of a path's parts. These are the shares that it is split into;
 * the rest is latency. Without a wire, nearly all of it is work for the two CPUs. */
typedef struct shares {
    double send, receive, tail, poll;
} shares;
static const shares in_shared_memory = {0.5, 0.4, 0, 0.1};
static const shares through_the_kernel = {0.08, 0.89, 0.87, 0.14};
static const shares over_a_wire = {0.2, 0.2, 0, 0.05};
enum { SLOWEST_SHARED_MEMORY_NS = 2000 };

static void apply_floor(model *self, path_kind kind, double floor_ns, bool spans_nodes) {
    const shares *split = spans_nodes                           ? &over_a_wire
                          : floor_ns > SLOWEST_SHARED_MEMORY_NS ? &through_the_kernel
                                                                : &in_shared_memory;
    path_costs *path = &self->paths[kind];
    path->send_ns = llround(floor_ns * split->send);
    path->receive_ns = llround(floor_ns * split->receive);
    path->tail_ns = llround(floor_ns * split->tail);
    double rest = floor_ns - ENVELOPE_BYTES / path->bytes_per_s * NS_PER_S;
    path->latency_ns = llround(fmax(0, rest - (double)(path->send_ns + path->receive_ns)));
    self->poll_ns = llround(floor_ns * split->poll);
}

static bool calibrate(model *self, const char *file, problem *why) {
    measured_floor floors[PATH_KINDS];
    if (!calibration_read(file, floors, why))
        return false;
    const measured_floor *within = &floors[WITHIN_NODE];
    const measured_floor *between = &floors[BETWEEN_NODES];
    if (within->rows)
        apply_floor(self, WITHIN_NODE, within->one_way_ns, false);
    apply_floor(self, BETWEEN_NODES, (between->rows ? between : within)->one_way_ns, between->rows);
    self->network_is_guessed = !between->rows;
    if (between->rows && !self->platform)
        self->ranks_per_node = between->ranks_per_node;
    return true;
}

static bool parse_cost(const char *option, const char *text, int64_t *ns, problem *why) {
    return parse_duration(option, text, ns, why) &&
           (*ns <= NS_PER_S || problem_set(why, "%s: '%.100s' is more than 1s", option, text));
}

static bool read_cost(const command_line *line, const char *option, int64_t *ns, problem *why) {
    const char *text = command_line_value(line, option, NULL);
    return !text || parse_cost(option, text, ns, why);
}

static bool read_cpu_cost(const command_line *line, const char *option, path_costs *path,
                          problem *why) {
    const char *text = command_line_value(line, option, NULL);
    if (!text)
        return true;
    char copy[128] = "";
    text_append(copy, sizeof copy, "%s", text);
    char *rest = copy;
    const char *send = strsep(&rest, ":");
    const char *receive = rest ? strsep(&rest, ":") : send;
    return parse_cost(option, send, &path->send_ns, why) &&
           parse_cost(option, receive, &path->receive_ns, why) &&
           parse_cost(option, rest ? rest : "0", &path->tail_ns, why);
}

/* Letter case matters here alone: B is a byte and b a bit, as in SimGrid's files. */
static bool read_bandwidth(const command_line *line, const char *option, path_costs *path,
                           problem *why) {
    static const char prefixes[] = "kMGT";
    const char *text = command_line_value(line, option, NULL);
    if (!text)
        return true;
    char *unit;
    double value = strtod(text, &unit);
    unit += *unit == ' ';
    const char *prefix = *unit ? strchr(prefixes, *unit == 'K' ? 'k' : *unit) : NULL;
    if (prefix) {
        value *= pow(1000, (double)(prefix - prefixes + 1));
        unit++;
    }
    bool in_bytes = !strcmp(unit, "Bps") || !strcmp(unit, "B/s");
    bool in_bits = !strcmp(unit, "bps") || !strcmp(unit, "b/s") || !strcmp(unit, "bit/s");
    path->bytes_per_s = in_bits ? value / 8 : value;
    return ((in_bytes || in_bits) && path->bytes_per_s >= 1e3 && path->bytes_per_s <= 1e15) ||
           problem_set(why,
                       "%s: '%.100s' is not a bandwidth from 1kBps to 1000TBps; write a number, k, "
                       "M, G or T, and Bps for bytes or bps for bits (12.5GBps, 100Gbps)",
                       option, text);
}

static bool read_scalars(const command_line *line, model *self, problem *why) {
    const char *per_node = command_line_value(line, "--ranks-per-node", NULL);
    int64_t ranks = self->ranks_per_node;
    double percent = 0;
    bool ok = (!per_node ||
               parse_integer("--ranks-per-node", per_node, 1, MAX_RANKS_PER_NODE, &ranks, why)) &&
              parse_decimal("--jitter", command_line_value(line, "--jitter", "25"), 0, 90, &percent,
                            why) &&
              read_cost(line, "--poll-cost", &self->poll_ns, why) &&
              read_cost(line, "--handover", &self->handover_ns, why);
    self->ranks_per_node = (int)ranks;
    self->jitter = percent / 100;
    return ok;
}

bool model_read(const command_line *line, model *result, problem *why) {
    *result = defaults;
    result->platform = command_line_value(line, "--platform", NULL);
    result->ranks_per_node = result->platform ? 0 : DEFAULT_RANKS_PER_NODE;
    bool sets_latency = command_line_has(line, "--latency");
    if (result->platform && (sets_latency || command_line_has(line, "--bandwidth")))
        return problem_set(why, "%s has no effect with --platform '%.100s', whose links set it",
                           sets_latency ? "--latency" : "--bandwidth", result->platform);

    path_costs *within = &result->paths[WITHIN_NODE];
    path_costs *between = &result->paths[BETWEEN_NODES];
    const char *floor_file = command_line_value(line, "--calibrate", NULL);
    if (!read_bandwidth(line, "--bandwidth", between, why) ||
        !read_bandwidth(line, "--node-bandwidth", within, why) ||
        (floor_file && !calibrate(result, floor_file, why)))
        return false;
    result->network_is_guessed &= !sets_latency && !result->platform;
    return read_cost(line, "--latency", &between->latency_ns, why) &&
           read_cost(line, "--node-latency", &within->latency_ns, why) &&
           read_cpu_cost(line, "--cpu-cost", between, why) &&
           read_cpu_cost(line, "--node-cpu-cost", within, why) && read_scalars(line, result, why);
}

static void describe_path(const path_costs *path, const char *prefix, bool has_wire, char *text,
                          size_t size) {
    if (has_wire)
        text_append(text, size, " %slatency=%s %sbandwidth=%gGBps", prefix,
                    duration_exact(path->latency_ns).text, prefix, path->bytes_per_s / 1e9);
    text_append(text, size, " %scpu-cost=%s:%s", prefix, duration_exact(path->send_ns).text,
                duration_exact(path->receive_ns).text);
    if (path->tail_ns)
        text_append(text, size, ":%s", duration_exact(path->tail_ns).text);
}

void model_describe(const model *self, char *text, size_t size) {
    text_append(text, size, "network=CM02");
    if (self->platform)
        text_append(text, size, " platform=%s", self->platform);
    if (self->ranks_per_node)
        text_append(text, size, " ranks-per-node=%d", self->ranks_per_node);
    describe_path(&self->paths[BETWEEN_NODES], "", !self->platform, text, size);
    describe_path(&self->paths[WITHIN_NODE], "node-", true, text, size);
    text_append(text, size, " poll-cost=%s handover=%s jitter=%g",
                duration_exact(self->poll_ns).text, duration_exact(self->handover_ns).text,
                self->jitter * 100);
}
