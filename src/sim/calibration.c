#include "sim/calibration.h"

#include "sim/floor_file.h"

#include <math.h>

/* A floor of version 0.1.0 has only the one-way time. These shares of it stand in for the rest. */
static void guess_cpu_costs(double *ns, bool spans_nodes) {
    enum { SLOWEST_SHARED_MEMORY_NS = 2000 };
    static const double in_shared_memory[] = {0.5, 0.4, 0.1};
    static const double through_the_kernel[] = {0.95, 0.89, 0.14};
    static const double over_a_wire[] = {0.2, 0.2, 0.05};
    const double *shares = spans_nodes                                         ? over_a_wire
                           : ns[COL_handoff_p50_ns] > SLOWEST_SHARED_MEMORY_NS ? through_the_kernel
                                                                               : in_shared_memory;
    static const column costs[] = {COL_floor_send_ns, COL_floor_receive_ns, COL_floor_poll_ns};
    for (int i = 0; i < COUNT_OF(costs); i++)
        if (isnan(ns[costs[i]]))
            ns[costs[i]] = ns[COL_handoff_p50_ns] * shares[i];
}

static void take_if_measured(int64_t *cost_ns, double measured_ns) {
    if (!isnan(measured_ns))
        *cost_ns = llround(measured_ns < 0 ? 0 : measured_ns);
}

/* The parts add up to the one-way time. A send that outlasts its part goes on as the tail. */
static void apply_floor(model *self, path_kind kind, measured_floor floor, bool spans_nodes) {
    double *ns = floor.medians;
    path_costs *path = &self->paths[kind];
    guess_cpu_costs(ns, spans_nodes);
    double envelope_ns = ENVELOPE_BYTES / path->bytes_per_s * NS_PER_S;
    double left = fmax(0, ns[COL_handoff_p50_ns] - envelope_ns);
    double receive = fmin(ns[COL_floor_receive_ns], left);
    double send = fmin(ns[COL_floor_send_ns], left - receive);
    path->send_ns = llround(send);
    path->receive_ns = llround(receive);
    path->tail_ns = llround(ns[COL_floor_send_ns] - send);
    path->latency_ns = llround(left - send - receive);

    if (!isnan(ns[COL_floor_atomics_unattended]))
        path->atomics =
            ns[COL_floor_atomics_unattended] > 0.5 ? ATOMICS_IN_HARDWARE : ATOMICS_IN_SOFTWARE;
    bool travels = kind == BETWEEN_NODES || path->atomics == ATOMICS_IN_SOFTWARE;
    double travel_ns = travels ? 2 * ((double)path->latency_ns + envelope_ns) : 0;
    take_if_measured(&path->atomic_ns, ns[COL_floor_atomic_ns] - travel_ns);
    take_if_measured(&self->own_atomic_ns, ns[COL_floor_own_atomic_ns]);
    take_if_measured(&self->handover_ns, ns[COL_floor_line_ns]);
    take_if_measured(&self->poll_ns, ns[COL_floor_poll_ns]);
}

void calibrate(model *self, const char *floor_path) {
    measured_floor floors[PATH_KINDS];
    floor_file_read(floor_path, floors);
    const measured_floor *within = &floors[WITHIN_NODE];
    const measured_floor *between = &floors[BETWEEN_NODES];
    if (within->rows)
        apply_floor(self, WITHIN_NODE, *within, false);
    if (between->rows && !self->platform)
        self->ranks_per_node = between->ranks_per_node;
    self->network_is_guessed = !between->rows && !self->machine;
    if (between->rows || self->network_is_guessed)
        apply_floor(self, BETWEEN_NODES, between->rows ? *between : *within, between->rows);
}
