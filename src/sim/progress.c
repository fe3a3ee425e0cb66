#include "sim/progress.h"

#include "engine/drive/naps.h"
#include "engine/drive/rules.h"
#include "sim/host.h"
#include "sim/network.h"
#include "sim/posting.h"

static struct thread_notes {
    int64_t active_at; /* the rank's last call of the library */
    int64_t wakes_at;  /* 0 until there is something for the thread to find */
} threads[MAX_RANKS];

static progress_mode thread_of(const process *self) {
    progress_mode asked = world.config->progress;
    return self->engine && layout_needs_thread(self->engine->layout, asked) ? asked : PROGRESS_NONE;
}

static bool thread_has_work(const process *self) {
    return host_next_event_at(self) <= simulated_ns() || posting_has_unsent(self);
}

/* What the thread does when it wakes. True if posts are left waiting. */
static bool run_thread(process *self) {
    drive_answer_peers(self->engine);
    return posting_send(self, SEND_OLD);
}

/* Work finds the thread at a random point of a nap, which grows with the silence since `active_at`.
 * A thread that no peer writes to wakes only for the posts, unless a request is under way. */
static int64_t draw_wake_up(process *self, int64_t active_at) {
    int64_t nap_ns = nap_after_silence(simulated_ns() - active_at, SHORTEST_NAP_NS);
    bool is_alert = self->engine->needs.listens || self->engine->state->unsettled;
    if (posting_has_unsent(self) && (!is_alert || nap_ns > POSTS_NAP_NS))
        nap_ns = POSTS_NAP_NS;
    return simulated_ns() + process_draw_below(self, nap_ns);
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

static void idle_until(process *self, int64_t until, think_mode mode) {
    while (simulated_ns() < until)
        network_idle(self, until, mode);
}

static void nap_until(process *self, int64_t until, think_mode mode) {
    for (int64_t active_at = simulated_ns(); simulated_ns() < until;) {
        if (mode == THINK_POLLS && network_serve(self, CHANNEL_ONE_SIDED))
            continue;
        if (!thread_has_work(self)) {
            sleep_until_event(self, until);
            continue;
        }
        int64_t wakes_at = draw_wake_up(self, active_at);
        if (wakes_at >= until)
            return;
        idle_until(self, wakes_at, mode);
        run_thread(self);
        active_at = simulated_ns();
    }
}

int64_t rank_work_until(process *self, int64_t until, think_mode mode) {
    progress_mode thread = thread_of(self);
    process_settle(self);
    while (thread == PROGRESS_DEDICATED && simulated_ns() < until)
        if (posting_has_unsent(self))
            run_thread(self);
        else
            progress_serve(self, until);
    if (thread == PROGRESS_SHARED && until - simulated_ns() >= FREQUENT_CALL_NS)
        nap_until(self, until, mode);
    idle_until(self, until, mode);
    return simulated_ns();
}

void rank_serve_until(process *self, int64_t until) {
    while (simulated_ns() < until)
        progress_serve(self, until);
}

void rank_rest_until(process *self, int64_t until) {
    rank_serve_until(self, until);
}

void progress_note_call(const process *self) {
    threads[self->rank] = (struct thread_notes){.active_at = simulated_ns()};
}

void progress_between_calls(process *self) {
    struct thread_notes *notes = &threads[self->rank];
    progress_mode thread = thread_of(self);
    if (thread == PROGRESS_NONE || !thread_has_work(self))
        return;
    if (thread == PROGRESS_SHARED) {
        if (simulated_ns() - notes->active_at < FREQUENT_CALL_NS)
            return;
        if (!notes->wakes_at)
            notes->wakes_at = draw_wake_up(self, notes->active_at);
        if (simulated_ns() < notes->wakes_at)
            return;
    }
    /* Posts that wait keep its naps short, though no call has come. */
    if (run_thread(self))
        notes->active_at = simulated_ns() - FREQUENT_CALL_NS;
    notes->wakes_at = 0;
}
