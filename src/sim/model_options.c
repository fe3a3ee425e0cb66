/* The options that describe the simulated machine. */
#include "sim/model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_RANKS_PER_NODE = 32, MAX_RANKS_PER_NODE = 65536 };

#define USUAL_LIBRARY_COST "50ns"

const command_option model_file_options[] = {
    {"--machine", "NAME|FILE",
     "take the values below from an installed machine (coolmuc2, textbook) or a file",
     .heading = "The machine"},
    {"--platform", "FILE.xml", "a SimGrid platform, in place of --latency and --bandwidth"},
    {"--calibrate", "FILE.csv", "take the costs below from measured rows of --workload floor"},
    {0},
};

static const char *const atomics_names[] = {"hardware", "software", NULL};

static void store_cost(setting given, void *ns) {
    *(int64_t *)ns = duration_of(given);
    if (*(int64_t *)ns > NS_PER_S)
        refuse("%s: '%.100s' is more than 1s", given.key, given.value);
}

static void store_cpu_cost(setting given, void *field) {
    path_costs *path = field;
    char *copy = or_exit(strdup(given.value));
    char *rest = copy;
    const char *send = strsep(&rest, ":");
    const char *receive = rest ? strsep(&rest, ":") : send;
    store_cost((setting){given.key, send}, &path->send_ns);
    store_cost((setting){given.key, receive}, &path->receive_ns);
    store_cost((setting){given.key, rest ? rest : "0"}, &path->tail_ns);
    free(copy);
}

/* Letter case matters here alone: B is a byte and b a bit, as in SimGrid's files. */
static void store_bandwidth(setting given, void *bytes_per_s) {
    static const char prefixes[] = "kMGT";
    char *unit;
    double rate = strtod(given.value, &unit);
    unit += *unit == ' ';
    const char *prefix = *unit ? strchr(prefixes, *unit == 'K' ? 'k' : *unit) : NULL;
    if (prefix) {
        rate *= pow(1000, (double)(prefix - prefixes + 1));
        unit++;
    }
    bool in_bytes = !strcmp(unit, "Bps") || !strcmp(unit, "B/s");
    bool in_bits = !strcmp(unit, "bps") || !strcmp(unit, "b/s") || !strcmp(unit, "bit/s");
    rate /= in_bits ? 8 : 1;
    if (!((in_bytes || in_bits) && rate >= 1e3 && rate <= 1e15))
        refuse("%s: '%.100s' is not a bandwidth from 1kBps to 1000TBps; write a number, k, M, G or "
               "T, and Bps for bytes or bps for bits (12.5GBps, 100Gbps)",
               given.key, given.value);
    *(double *)bytes_per_s = rate;
}

static void store_atomics(setting given, void *mode) {
    *(atomics_mode *)mode = (atomics_mode)choice_of(given, atomics_names);
}

static void store_ranks(setting given, void *ranks) {
    *(int *)ranks = (int)integer_of(given, 1, MAX_RANKS_PER_NODE);
}

static void store_jitter(setting given, void *fraction) {
    *(double *)fraction = decimal_of(given, 0, 90) / 100;
}

const command_option model_cost_options[] = {
    {"--ranks-per-node", "N", "default 32; with --platform, each host's cores",
     .store = store_ranks, &machine.ranks_per_node},
    {"--latency", "DURATION", "between nodes: time on the wire", .fallback = "1us", store_cost,
     &machine.paths[BETWEEN_NODES].latency_ns},
    {"--bandwidth", "RATE", "of a node's link, in bits (100Gbps) or bytes", .fallback = "12.5GBps",
     store_bandwidth, &machine.paths[BETWEEN_NODES].bytes_per_s},
    {"--cpu-cost", "COST", "CPU time for a message at each end, or SEND:RECEIVE[:TAIL]",
     .fallback = "300ns", store_cpu_cost, &machine.paths[BETWEEN_NODES]},
    {"--atomic-cost", "DURATION", "an atomic with its flush, on top of twice the latency",
     .fallback = "600ns", store_cost, &machine.paths[BETWEEN_NODES].atomic_ns},
    {"--transfer-cost", "DURATION", "the same for a get or a put (default: as an atomic)",
     .store = store_cost, &machine.paths[BETWEEN_NODES].transfer_ns},
    {"--atomics", "MODE", "hardware, or software: only while the target is inside MPI",
     .fallback = "hardware", store_atomics, &machine.paths[BETWEEN_NODES].atomics},
    {"--node-latency", "DURATION", "within a node", .fallback = "100ns", store_cost,
     &machine.paths[WITHIN_NODE].latency_ns},
    {"--node-bandwidth", "RATE", "within a node", .fallback = "10GBps", store_bandwidth,
     &machine.paths[WITHIN_NODE].bytes_per_s},
    {"--node-cpu-cost", "COST", "within a node", .fallback = "200ns", store_cpu_cost,
     &machine.paths[WITHIN_NODE]},
    {"--node-atomic-cost", "DURATION", "within a node", .fallback = "100ns", store_cost,
     &machine.paths[WITHIN_NODE].atomic_ns},
    {"--node-transfer-cost", "DURATION", "within a node (default: as an atomic)",
     .store = store_cost, &machine.paths[WITHIN_NODE].transfer_ns},
    {"--node-atomics", "MODE", "within a node", .fallback = "hardware", store_atomics,
     &machine.paths[WITHIN_NODE].atomics},
    {"--atomics-mutex", "DURATION", "for which an atomic shuts out all others on its node",
     .fallback = "0", store_cost, &machine.atomics_mutex_ns},
    {"--own-atomic-cost", "DURATION", "an atomic on a rank's own window", .fallback = "100ns",
     store_cost, &machine.own_atomic_ns},
    {"--poll-cost", "DURATION", "CPU time for a look at an empty inbox", .fallback = "50ns",
     store_cost, &machine.poll_ns},
    {"--library-cost", "DURATION", "the lock's own work for a call or a message",
     .fallback = USUAL_LIBRARY_COST, store_cost, &machine.library_ns},
    {"--handover", "DURATION", "of a cache line, from a store to a spinning reader",
     .fallback = "250ns", store_cost, &machine.handover_ns},
    {"--jitter", "PERCENT", "CPU costs vary at random by this much, up and down", .fallback = "25",
     store_jitter, &machine.jitter},
    {0},
};

/* Those that `line` gives, or the defaults if it is NULL. */
static void store_costs(const command_line *line) {
    for (const command_option *option = model_cost_options; option->name; option++) {
        const char *value = line ? command_line_value(line, option->name, NULL) : option->fallback;
        if (value)
            option->store((setting){option->name, value}, option->field);
    }
}

void model_read(const command_line *line) {
    machine.name = option_of(line, "--machine").value;
    machine.platform = option_of(line, "--platform").value;
    machine.ranks_per_node = machine.platform ? 0 : DEFAULT_RANKS_PER_NODE;
    machine.paths[WITHIN_NODE].transfer_ns = SAME_AS_ATOMIC;
    machine.paths[BETWEEN_NODES].transfer_ns = SAME_AS_ATOMIC;
    bool sets_latency = command_line_has(line, "--latency");
    if (machine.platform && (sets_latency || command_line_has(line, "--bandwidth")))
        refuse("%s has no effect with --platform '%.100s', whose links set it",
               sets_latency ? "--latency" : "--bandwidth", machine.platform);

    store_costs(NULL);
    if (machine.name)
        machine_file_read(machine.name, model_cost_options);
    store_costs(line);
    if (command_line_has(line, "--calibrate")) {
        /* It needs the options' bandwidths, and yields to their other costs. */
        calibrate(option_of(line, "--calibrate").value);
        store_costs(line);
        machine.network_is_guessed &= !sets_latency && !machine.platform;
    }
    if (!machine.library_ns &&
        !(machine.paths[WITHIN_NODE].latency_ns && machine.paths[BETWEEN_NODES].latency_ns))
        refuse("--library-cost 0 needs --latency and --node-latency above 0, or messages would "
               "flow while no time passes");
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

void model_describe(char *text, size_t size) {
    text_append(text, size, "network=CM02");
    if (machine.name)
        text_append(text, size, " machine=%s", machine.name);
    if (machine.platform)
        text_append(text, size, " platform=%s", machine.platform);
    if (machine.ranks_per_node)
        text_append(text, size, " ranks-per-node=%d", machine.ranks_per_node);
    describe_path(&machine.paths[BETWEEN_NODES], "", !machine.platform, text, size);
    describe_path(&machine.paths[WITHIN_NODE], "node-", true, text, size);
    text_append(text, size, " own-atomic-cost=%s poll-cost=%s handover=%s jitter=%g",
                duration_exact(machine.own_atomic_ns).text, duration_exact(machine.poll_ns).text,
                duration_exact(machine.handover_ns).text, machine.jitter * 100);
    if (machine.atomics_mutex_ns)
        text_append(text, size, " atomics-mutex=%s", duration_exact(machine.atomics_mutex_ns).text);
    if (strcmp(duration_exact(machine.library_ns).text, USUAL_LIBRARY_COST) != 0)
        text_append(text, size, " library-cost=%s", duration_exact(machine.library_ns).text);
}
