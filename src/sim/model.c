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
    {"--cpu-cost", "SEND[:RECV]", "CPU time for a message, at each end (default 300ns)"},
    {"--node-latency", "DURATION", "the same within a node (default 100ns)"},
    {"--node-bandwidth", "RATE", "(default 10GBps)"},
    {"--node-cpu-cost", "SEND[:RECV]", "(default 200ns)"},
    {"--poll-cost", "DURATION", "CPU time for a look at an empty inbox (default 50ns)"},
    {"--handover", "DURATION", "cohort's hand-over through shared memory (default 250ns)"},
    {"--jitter", "PERCENT", "CPU costs vary at random by this much, up and down (default 25)"},
    {0},
};

static const model defaults = {
    .paths = {[WITHIN_NODE] = {200, 200, 100, 10e9}, [BETWEEN_NODES] = {300, 300, 1000, 12.5e9}},
    .poll_ns = 50,
    .handover_ns = 250,
};

/* A ping-pong shows only the sum of a path's parts. These are the shares that it is split into;
 * the rest is latency. Without a wire, nearly all of it is work for the two CPUs. */
static const struct {
    double send, receive;
} shares[PATH_KINDS] = {[WITHIN_NODE] = {0.5, 0.4}, [BETWEEN_NODES] = {0.2, 0.2}};
#define POLL_SHARE_OF_RECEIVE 0.25

static void split_floor(path_costs *path, double floor_ns, path_kind measured_on) {
    path->send_ns = llround(floor_ns * shares[measured_on].send);
    path->receive_ns = llround(floor_ns * shares[measured_on].receive);
    double rest = floor_ns - ENVELOPE_BYTES / path->bytes_per_s * NS_PER_S;
    path->latency_ns = llround(fmax(0, rest - (double)(path->send_ns + path->receive_ns)));
}

static bool calibrate(model *self, const char *file, problem *why) {
    measured_floor floors[PATH_KINDS];
    if (!calibration_read(file, floors, why))
        return false;
    const measured_floor *within = &floors[WITHIN_NODE];
    const measured_floor *between = &floors[BETWEEN_NODES];
    path_kind farthest = between->rows ? BETWEEN_NODES : WITHIN_NODE;
    if (within->rows)
        split_floor(&self->paths[WITHIN_NODE], within->one_way_ns, WITHIN_NODE);
    split_floor(&self->paths[BETWEEN_NODES], floors[farthest].one_way_ns, farthest);
    self->poll_ns = llround((double)self->paths[BETWEEN_NODES].receive_ns * POLL_SHARE_OF_RECEIVE);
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
    const char *colon = strchr(text, ':');
    char send[128] = "";
    text_append(send, sizeof send, "%.*s", (int)strcspn(text, ":"), text);
    return parse_cost(option, send, &path->send_ns, why) &&
           parse_cost(option, colon ? colon + 1 : text, &path->receive_ns, why);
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
