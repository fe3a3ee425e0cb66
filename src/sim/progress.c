#include "sim/progress.h"

#include "engine/drive/naps.h"
#include "engine/drive/rules.h"
#include "sim/host.h"
#include "sim/one_sided.h"
#include "sim/posting.h"
#include "sim/workload_server.h"

static bool wait_one_turn(engine *own, engine_lock *lock, engine_request *request, void *deadline) {
    progress_serve(host_process(own), *(int64_t *)deadline);
    return simulated_ns() < *(int64_t *)deadline;
}

/* Finding no event has its price. */
static bool look(engine *own) {
    process *self = host_process(own);
    network_flush(self);
    bool happened = host_handle_event(self);
    if (!happened)
        process_spend(self, self->world->machine->poll_ns);
    posting_deliver(self);
    return happened;
}

driver progress_driver(const process *self) {
    static const drive_host simulated = {look, wait_one_turn, posting_batch_of, posting_run};
    return (driver){host_engine(self), &simulated, host_notes(self)};
}

static bool thread_has_work(const process *self) {
    return host_next_event_at(self) <= simulated_ns() || posting_has_unsent(self);
}

/* What the thread does when it wakes. True if posts are left waiting. */
static bool run_thread(process *self) {
    driver drive = progress_driver(self);
    drive_answer_peers(&drive);
    return posting_send(self, SEND_OLD);
}

static void sleep_until_event(process *self, int64_t deadline) {
    int64_t next = host_next_event_at(self);
    process_sleep(self, next < deadline ? next : deadline);
}

void progress_serve(process *self, int64_t deadline) {
    if (host_handle_event(self))
        posting_deliver(self);
    else
        sleep_until_event(self, deadline);
}

/* One turn of a rank that is not in the library. Its calls of MPI answer one-sided operations. */
static void stay_outside(process *self, int64_t deadline, think_mode mode) {
    if (mode != THINK_POLLS || !one_sided_serve(self))
        workload_server_sleep(self, deadline);
}

static void stay_outside_until(process *self, int64_t until, think_mode mode) {
    while (simulated_ns() < until)
        stay_outside(self, until, mode);
}

/* A thread that no peer writes to wakes only for the posts, unless a request is under way. */
static int64_t nap_length(const process *self, int64_t silence_ns) {
    const engine *own = host_engine(self);
    int64_t ns = nap_after_silence(silence_ns, SHORTEST_NAP_NS);
    bool is_alert = own->needs.listens || own->state->unsettled;
    return posting_has_unsent(self) && (!is_alert || ns > POSTS_NAP_NS) ? POSTS_NAP_NS : ns;
}

/* An event finds the thread at a random point of a nap, which grows with the silence. */
static void nap_until(process *self, int64_t until, think_mode mode) {
    for (int64_t active_at = simulated_ns(); simulated_ns() < until;) {
        if (mode == THINK_POLLS && one_sided_serve(self))
            continue;
        if (!thread_has_work(self)) {
            sleep_until_event(self, until);
            continue;
        }
        int64_t nap_ns = nap_length(self, simulated_ns() - active_at);
        int64_t wakes_at = simulated_ns() + process_draw_below(self, nap_ns);
        if (wakes_at >= until)
            return;
        stay_outside_until(self, wakes_at, mode);
        run_thread(self);
        active_at = simulated_ns();
    }
}

static progress_mode thread_of(const process *self) {
    progress_mode asked = self->world->config->progress;
    return self->world->locks && layout_needs_thread(host_engine(self)->layout, asked)
               ? asked
               : PROGRESS_NONE;
}

void progress_work_until(process *self, int64_t until, think_mode mode) {
    progress_mode thread = thread_of(self);
    process_settle(self);
    while (thread == PROGRESS_DEDICATED && simulated_ns() < until)
        if (posting_has_unsent(self))
            run_thread(self);
        else
            progress_serve(self, until);
    if (thread == PROGRESS_SHARED && until - simulated_ns() >= FREQUENT_CALL_NS)
        nap_until(self, until, mode);
    stay_outside_until(self, until, mode);
}

void progress_between_calls(process *self, progress_notes *notes) {
    progress_mode thread = thread_of(self);
    int64_t now = simulated_ns();
    if (thread == PROGRESS_NONE || !thread_has_work(self))
        return;
    if (thread == PROGRESS_SHARED) {
        if (now - notes->active_at < FREQUENT_CALL_NS)
            return;
        if (!notes->wakes_at)
            notes->wakes_at =
                now + process_draw_below(self, nap_length(self, now - notes->active_at));
        if (now < notes->wakes_at)
            return;
    }
    /* Posts that wait keep its naps short, though no call has come. */
    if (run_thread(self))
        notes->active_at = simulated_ns() - FREQUENT_CALL_NS;
    notes->wakes_at = 0;
}
