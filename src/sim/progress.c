#include "sim/progress.h"

#include "engine/naps.h"
#include "sim/host.h"
#include "sim/workload_server.h"

static void sleep_until_event(process *self, int64_t deadline) {
    int64_t next = host_next_event_at(self);
    process_sleep(self, next < deadline ? next : deadline);
}

void progress_serve(process *self, int64_t deadline) {
    if (!host_handle_event(self))
        sleep_until_event(self, deadline);
}

static void stay_outside_until(process *self, int64_t until) {
    while (simulated_ns() < until)
        workload_server_sleep(self, until);
}

/* An event finds the thread at a random point of a nap, which grows with the silence. */
static void nap_until(process *self, int64_t until) {
    for (int64_t active_at = simulated_ns(); simulated_ns() < until;) {
        if (host_next_event_at(self) > simulated_ns()) {
            sleep_until_event(self, until);
            continue;
        }
        int64_t nap_ns = nap_after_silence(simulated_ns() - active_at, SHORTEST_NAP_NS);
        int64_t wakes_at = simulated_ns() + process_draw_below(self, nap_ns);
        if (wakes_at >= until)
            return;
        stay_outside_until(self, wakes_at);
        engine_answer_peers(host_engine(self));
        active_at = simulated_ns();
    }
}

void progress_compute_until(process *self, int64_t until) {
    const configuration *config = self->world->config;
    progress_mode mode = self->world->locks && host_engine(self)->layout->choice->protocol
                             ? config->progress
                             : PROGRESS_NONE;
    while (mode == PROGRESS_DEDICATED && simulated_ns() < until)
        progress_serve(self, until);
    if (mode == PROGRESS_SHARED && until - simulated_ns() >= FREQUENT_CALL_NS)
        nap_until(self, until);
    stay_outside_until(self, until);
}
