/* Sets the machine's costs from a measured floor. */
#include "common/median.h"
#include "sim/floor_file.h"

static double measured(const measured_floor *floor, column at, double otherwise) {
    return floor->counts[at] ? median(floor->values[at], floor->counts[at]) : otherwise;
}

/* A floor of version 0.1.0 has only the one-way time. These shares of it stand in for the rest. */
static const struct shares {
    double send, receive, poll;
} in_shared_memory = {0.5, 0.4, 0.1}, through_the_kernel = {0.95, 0.89, 0.14},
  over_a_wire = {0.2, 0.2, 0.05};

/* The parts add up to the one-way time. A send that outlasts its part goes on as the tail. */
static void apply_floor(path_kind kind, const measured_floor *floor, bool spans_nodes) {
    enum { SLOWEST_SHARED_MEMORY_NS = 2000 };
    path_costs *path = &machine.paths[kind];
    double one_way = measured(floor, COL_handoff_p50_ns, 0);
    struct shares guess =
        one_way > SLOWEST_SHARED_MEMORY_NS ? through_the_kernel : in_shared_memory;
    if (spans_nodes)
        guess = over_a_wire;
    double envelope_ns = ENVELOPE_BYTES / path->bytes_per_s * NS_PER_S;
    double left = fmax(0, one_way - envelope_ns);
    double receive = fmin(measured(floor, COL_floor_receive_ns, one_way * guess.receive), left);
    double whole_send = measured(floor, COL_floor_send_ns, one_way * guess.send);
    double send = fmin(whole_send, left - receive);
    path->send_ns = llround(send);
    path->receive_ns = llround(receive);
    path->tail_ns = llround(whole_send - send);
    path->latency_ns = llround(left - send - receive);

    bool is_unattended =
        measured(floor, COL_floor_atomics_unattended, path->atomics == ATOMICS_IN_HARDWARE) > 0.5;
    path->atomics = is_unattended ? ATOMICS_IN_HARDWARE : ATOMICS_IN_SOFTWARE;
    bool travels = kind == BETWEEN_NODES || !is_unattended;
    double travel_ns = travels ? 2 * ((double)path->latency_ns + envelope_ns) : 0;
    if (floor->counts[COL_floor_atomic_ns])
        path->atomic_ns = llround(fmax(0, measured(floor, COL_floor_atomic_ns, 0) - travel_ns));
    machine.own_atomic_ns =
        llround(measured(floor, COL_floor_own_atomic_ns, (double)machine.own_atomic_ns));
    machine.handover_ns = llround(measured(floor, COL_floor_line_ns, (double)machine.handover_ns));
    machine.poll_ns = llround(measured(floor, COL_floor_poll_ns, one_way * guess.poll));
}

void calibrate(const char *floor_path) {
    const measured_floor *floors = floor_file_read(floor_path);
    const measured_floor *within = &floors[WITHIN_NODE];
    const measured_floor *between = &floors[BETWEEN_NODES];
    if (within->rows)
        apply_floor(WITHIN_NODE, within, false);
    if (between->rows && !machine.platform)
        machine.ranks_per_node = between->ranks_per_node;
    machine.network_is_guessed = !between->rows && !machine.name;
    if (between->rows || machine.network_is_guessed)
        apply_floor(BETWEEN_NODES, between->rows ? between : within, between->rows);
}
