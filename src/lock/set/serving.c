#include "lock/set/serving.h"

#include "lock/progress/doorbell.h"
#include "lock/progress/stall_timer.h"
#include "lock/progress/thread.h"
#include "lock/set/batches.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"

static peer_class class_of(const peers *all, int peer) {
    return peers_share_node(all, peer) ? PEER_NEAR : PEER_FAR;
}

/* A critical section that has just begun may be inside MPI, and its release will answer soon.
 * It will not send other locks' posts. */
static bool is_better_left_alone(const dmutex_set *set) {
    return stall_timer_is_needed() && set->state.users && !set->posting.first &&
           set->progress.calls != set->progress.nap.calls_seen && !set->progress.is_dedicated;
}

set_activity serve_set(dmutex_set *set, bool by_caller) {
    set_activity seen = {.attended = !guard_try_politely(&set->guard),
                         .oversubscribed = set->peers.oversubscribed};
    if (!seen.attended && !by_caller && is_better_left_alone(set)) {
        seen.pending = true;
    } else if (!seen.attended && set->is_serving && !set_has_failed(set)) {
        progress_wake(&set->progress);
        seen.received = host_answer_peers(set);
        seen.sender = class_of(&set->peers, set->meter.last_sender);
        batches_send_old(set);
        host_tidy(set);
        if (by_caller)
            progress_count_call(&set->progress);
        seen.pending = host_has_work(set);
        seen.has_stalled = !by_caller && !set->state.users && stall_timer_has_rung();
    }
    seen.may_have_posts = set->posting.has_batches && (seen.attended || set->posting.first);
    if (!seen.attended)
        guard_leave(&set->guard);
    seen.calls = atomic_load_explicit(&set->progress.calls, memory_order_relaxed);
    return seen;
}

static bool rest(dmutex_set *set) {
    if (!guard_try_politely(&set->guard))
        return false;
    inbox *in = host_has_messages(set) && !set_has_failed(set) ? &set->host.in : NULL;
    bool rests = set->is_serving && !host_has_work(set) && !set->posting.first &&
                 dormant_admit(&set->progress.dormancy, in);
    guard_leave(&set->guard);
    return rests;
}

void serving_replan(dmutex_set *set) {
    progress_enter();
    bool *has_peers = set->progress.nap.has_peers;
    has_peers[PEER_NEAR] = has_peers[PEER_FAR] = false;
    for (int peer = 0; set->engine.needs.listens && peer < set->peers.ranks; peer++)
        has_peers[class_of(&set->peers, peer)] |= peer != set->peers.rank;
    if (set->progress.has_thread)
        doorbell_announce();
    progress_leave();
}

int serving_attach(dmutex_set *set) {
    set->progress = (progress_entry){.set = set, .serve = serve_set, .rest = rest};
    serving_replan(set);
    progress_add(&set->progress);
    return set_needs_thread(set)
               ? thread_engage(&set->progress, set->options.progress == PROGRESS_DEDICATED,
                               set->options.progress_cpu)
               : DMUTEX_SUCCESS;
}

void serving_begin(dmutex_set *set) {
    guard_enter(&set->guard);
    locks_start_first(set);
    set->is_serving = true;
    guard_leave(&set->guard);
}

void serving_detach(dmutex_set *set) {
    progress_remove(&set->progress);
    thread_let_go(&set->progress);
}
