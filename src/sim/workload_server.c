#include "sim/workload_server.h"

#include "measure/row.h"

#include <stdlib.h>

struct workload_server {
    workload_receiver *receive;
    void *context;
    int64_t nap_ns[]; /* for each rank; 0 without a thread */
};

workload_server *workload_server_open(const world *all, workload_receiver *receive, void *context) {
    workload_server *self =
        or_exit(calloc(1, sizeof *self + (size_t)all->config->ranks * sizeof *self->nap_ns));
    self->receive = receive;
    self->context = context;
    return self;
}

void workload_server_start_thread(const process *self, int64_t nap_ns) {
    self->world->workload_server->nap_ns[self->rank] = nap_ns;
}

bool workload_server_receive(process *self) {
    const workload_server *server = self->world->workload_server;
    packet *arrived = network_receive(self, CHANNEL_WORKLOAD);
    if (!arrived)
        return false;
    server->receive(server->context, self, arrived);
    network_retire(self->world, arrived);
    return true;
}

void workload_server_sleep(process *self, int64_t deadline) {
    int64_t nap_ns = self->world->workload_server->nap_ns[self->rank];
    int64_t wakes_at = nap_ns && network_peek(self, CHANNEL_WORKLOAD)
                           ? (simulated_ns() / nap_ns + 1) * nap_ns
                           : NEVER;
    process_sleep(self, wakes_at < deadline ? wakes_at : deadline);
    while (simulated_ns() >= wakes_at && workload_server_receive(self))
        continue;
}
