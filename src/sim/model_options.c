#include "sim/model_options.h"

#include "sim/calibration.h"
#include "sim/machine_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_RANKS_PER_NODE = 32, MAX_RANKS_PER_NODE = 65536 };

const command_option model_file_options[] = {
    {"--machine", "NAME|FILE",
     "take the values below from an installed machine (coolmuc2, textbook) or a file"},
    {"--platform", "FILE.xml", "a SimGrid platform, in place of --latency and --bandwidth"},
    {"--calibrate", "FILE.csv", "take the costs below from measured rows of --workload floor"},
    {0},
};

const command_option model_cost_options[] = {
    {"--ranks-per-node", "N", "default 32; with --platform, each host's cores"},
    {"--latency", "DURATION", "between nodes: time on the wire (default 1us)"},
    {"--bandwidth", "RATE", "of a node's link, as 100Gbps or 12.5GBps (the default)"},
    {"--cpu-cost", "COST",
     "CPU time for a message at each end (default 300ns), or SEND:RECEIVE[:TAIL]"},
    {"--atomic-cost", "DURATION",
     "an atomic with its flush, on top of twice the latency (default 600ns)"},
    {"--transfer-cost", "DURATION", "the same for a get or a put (default: as an atomic)"},
    {"--atomics", "MODE", "hardware (default), or software: only while the target is inside MPI"},
    {"--node-latency", "DURATION", "the same within a node (default 100ns)"},
    {"--node-bandwidth", "RATE", "(default 10GBps)"},
    {"--node-cpu-cost", "COST", "(default 200ns)"},
    {"--node-atomic-cost", "DURATION", "(default 100ns)"},
    {"--node-transfer-cost", "DURATION", "(default: as an atomic)"},
    {"--node-atomics", "MODE", "(default hardware)"},
    {"--atomics-mutex", "DURATION",
     "for which an atomic shuts out all others on its node (default 0)"},
    {"--own-atomic-cost", "DURATION", "an atomic on a rank's own window (default 100ns)"},
    {"--poll-cost", "DURATION", "CPU time for a look at an empty inbox (default 50ns)"},
    {"--library-cost", "DURATION", "the lock's own work for a call or a message (default 50ns)"},
    {"--handover", "DURATION",
     "of a cache line, from a store to a spinning reader (default 250ns)"},
    {"--jitter", "PERCENT", "CPU costs vary at random by this much, up and down (default 25)"},
    {0},
};

static const model defaults = {
    .paths = {[WITHIN_NODE] = {200, 200, 0, 100, 10e9, 100, SAME_AS_ATOMIC},
              [BETWEEN_NODES] = {300, 300, 0, 1000, 12.5e9, 600, SAME_AS_ATOMIC}},
    .poll_ns = 50,
    .library_ns = 50,
    .own_atomic_ns = 100,
    .handover_ns = 250,
    .jitter = 0.25,
};

_Static_assert(COUNT_OF(model_cost_options) <= MAX_MACHINE_SETTINGS, "a file may set them all");

static const char *const atomics_names[] = {"hardware", "software", NULL};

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

static bool read_atomics(const command_line *line, const char *option, path_costs *path,
                         problem *why) {
    const char *text = command_line_value(line, option, atomics_names[path->atomics]);
    int mode = 0;
    bool ok = parse_choice(option, text, atomics_names, &mode, why);
    path->atomics = (atomics_mode)mode;
    return ok;
}

static bool read_ranks_per_node(const command_line *line, model *self, problem *why) {
    const char *text = command_line_value(line, "--ranks-per-node", NULL);
    int64_t ranks = self->ranks_per_node;
    bool ok = !text || parse_integer("--ranks-per-node", text, 1, MAX_RANKS_PER_NODE, &ranks, why);
    self->ranks_per_node = (int)ranks;
    return ok;
}

static bool read_jitter(const command_line *line, model *self, problem *why) {
    const char *text = command_line_value(line, "--jitter", NULL);
    double percent = self->jitter * 100;
    bool ok = !text || parse_decimal("--jitter", text, 0, 90, &percent, why);
    self->jitter = percent / 100;
    return ok;
}

/* Overrides what `line` names. */
static bool read_costs(const command_line *line, model *self, problem *why) {
    path_costs *within = &self->paths[WITHIN_NODE];
    path_costs *between = &self->paths[BETWEEN_NODES];
    return read_ranks_per_node(line, self, why) &&
           read_cost(line, "--latency", &between->latency_ns, why) &&
           read_bandwidth(line, "--bandwidth", between, why) &&
           read_cpu_cost(line, "--cpu-cost", between, why) &&
           read_cost(line, "--atomic-cost", &between->atomic_ns, why) &&
           read_cost(line, "--transfer-cost", &between->transfer_ns, why) &&
           read_atomics(line, "--atomics", between, why) &&
           read_cost(line, "--node-latency", &within->latency_ns, why) &&
           read_bandwidth(line, "--node-bandwidth", within, why) &&
           read_cpu_cost(line, "--node-cpu-cost", within, why) &&
           read_cost(line, "--node-atomic-cost", &within->atomic_ns, why) &&
           read_cost(line, "--node-transfer-cost", &within->transfer_ns, why) &&
           read_atomics(line, "--node-atomics", within, why) &&
           read_cost(line, "--atomics-mutex", &self->atomics_mutex_ns, why) &&
           read_cost(line, "--own-atomic-cost", &self->own_atomic_ns, why) &&
           read_cost(line, "--poll-cost", &self->poll_ns, why) &&
           read_cost(line, "--library-cost", &self->library_ns, why) &&
           read_cost(line, "--handover", &self->handover_ns, why) && read_jitter(line, self, why);
}

static bool read_machine(model *self, problem *why) {
    machine_file file;
    problem cause;
    if (!machine_file_read(self->machine, model_cost_options, &file, &cause))
        return problem_set(why, "--machine '%.200s': %.750s", self->machine, cause.text);
    for (const machine_setting *each = file.settings; each < file.settings + file.count; each++)
        if (!read_costs(&(command_line){{{each->option, each->value}}, 1}, self, &cause))
            return problem_set(why, "--machine '%.200s': line %d: %.700s", self->machine,
                               each->line, cause.text + strspn(cause.text, "-"));
    return true;
}

static bool lets_time_pass(const model *self, problem *why) {
    return self->library_ns ||
           (self->paths[WITHIN_NODE].latency_ns && self->paths[BETWEEN_NODES].latency_ns) ||
           problem_set(why, "--library-cost 0 needs --latency and --node-latency above 0, or "
                            "messages would flow while no time passes");
}

bool model_read(const command_line *line, model *result, problem *why) {
    *result = defaults;
    result->machine = command_line_value(line, "--machine", NULL);
    result->platform = command_line_value(line, "--platform", NULL);
    result->ranks_per_node = result->platform ? 0 : DEFAULT_RANKS_PER_NODE;
    bool sets_latency = command_line_has(line, "--latency");
    if (result->platform && (sets_latency || command_line_has(line, "--bandwidth")))
        return problem_set(why, "%s has no effect with --platform '%.100s', whose links set it",
                           sets_latency ? "--latency" : "--bandwidth", result->platform);

    /* A calibration needs the options' bandwidths, and yields to their other costs. */
    const char *floor_path = command_line_value(line, "--calibrate", NULL);
    if ((result->machine && !read_machine(result, why)) ||
        (floor_path && !(read_costs(line, result, why) && calibrate(result, floor_path, why))))
        return false;
    result->network_is_guessed &= !sets_latency && !result->platform;
    return read_costs(line, result, why) && lets_time_pass(result, why);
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
    text_append(text, size, " %satomic-cost=%s %satomics=%s", prefix,
                duration_exact(path->atomic_ns).text, prefix, atomics_names[path->atomics]);
    if (path->transfer_ns != SAME_AS_ATOMIC)
        text_append(text, size, " %stransfer-cost=%s", prefix,
                    duration_exact(path->transfer_ns).text);
}

void model_describe(const model *self, char *text, size_t size) {
    text_append(text, size, "network=CM02");
    if (self->machine)
        text_append(text, size, " machine=%s", self->machine);
    if (self->platform)
        text_append(text, size, " platform=%s", self->platform);
    if (self->ranks_per_node)
        text_append(text, size, " ranks-per-node=%d", self->ranks_per_node);
    describe_path(&self->paths[BETWEEN_NODES], "", !self->platform, text, size);
    describe_path(&self->paths[WITHIN_NODE], "node-", true, text, size);
    text_append(text, size, " own-atomic-cost=%s poll-cost=%s handover=%s jitter=%g",
                duration_exact(self->own_atomic_ns).text, duration_exact(self->poll_ns).text,
                duration_exact(self->handover_ns).text, self->jitter * 100);
    if (self->atomics_mutex_ns)
        text_append(text, size, " atomics-mutex=%s", duration_exact(self->atomics_mutex_ns).text);
    if (self->library_ns != defaults.library_ns)
        text_append(text, size, " library-cost=%s", duration_exact(self->library_ns).text);
}
