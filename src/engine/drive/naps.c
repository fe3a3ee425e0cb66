/*
 * Three needs pull apart. A peer that asks while this rank computes wants short naps, unless the
 * doorbell ends them. A lock that nobody uses should cost nothing, so naps grow with the silence.
 * And a caller that is often in the library answers for itself, and each wake-up only takes its
 * core away.
 */
#include "engine/drive/naps.h"

#define DEEP_NAP_NS NS_PER_MS
enum { SILENCE_PER_NAP = 16 };

enum { CALLS_PER_WINDOW = 8 };

/* A look that stalls stops the rank for longer than a peer would wait for a call that comes this
 * often. It happens to a program that communicates most of the time. */
#define FREQUENT_CALL_IF_LOOKS_STALL_NS NS_PER_MS

/* A message may slip in just after a nap, or arrive just with another's ring. So it takes a few to
 * change the verdict, and a silent one weighs far more. */
enum { CREDIT_TO_RELY = 3, CREDIT_LIMIT = 32, COST_OF_MISS = 16 };

static int64_t clamp(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value > high ? high : value;
}

int64_t nap_after_silence(int64_t silence_ns, int64_t shortest) {
    return clamp(silence_ns / SILENCE_PER_NAP, shortest, LONGEST_NAP_NS);
}

/* Whether every kind of peer rings when it sends. */
static bool judge_bell(nap_plan *plan, const set_activity *seen) {
    if (seen->received && seen->woke != WOKE_DEAF) {
        int *credit = &plan->bell_credit[seen->sender];
        int earned = seen->woke == WOKE_BY_RING ? 1 : -COST_OF_MISS;
        *credit = (int)clamp(*credit + earned, 0, CREDIT_LIMIT);
    }
    for (int kind = 0; kind < PEER_CLASSES; kind++)
        if (plan->has_peers[kind] && plan->bell_credit[kind] < CREDIT_TO_RELY)
            return false;
    return true;
}

/* Over several calls: an acquire and its release come close together from the rarest caller. */
static bool judge_caller(nap_plan *plan, uint64_t calls, int64_t gap, int64_t now) {
    int64_t span = now - plan->window_start;
    plan->calls_in_window += calls;
    if (plan->calls_in_window >= CALLS_PER_WINDOW || span >= CALLS_PER_WINDOW * gap) {
        plan->caller_is_frequent = (int64_t)plan->calls_in_window * gap > span;
        plan->calls_in_window = 0;
        plan->window_start = now;
    }
    return plan->caller_is_frequent;
}

static nap plan_for_peers(nap_plan *plan, const set_activity *seen, int64_t now) {
    int64_t shortest = seen->oversubscribed ? SHORTEST_CROWDED_NAP_NS : SHORTEST_NAP_NS;
    uint64_t calls = seen->calls - plan->calls_seen;
    plan->calls_seen = seen->calls;
    if (!plan->has_peers[PEER_NEAR] && !plan->has_peers[PEER_FAR])
        return seen->pending ? (nap){shortest, shortest}
                             : (nap){LONGEST_NAP_NS, LONGEST_NAP_NS, .is_deep = true};
    bool has_bell = judge_bell(plan, seen);
    plan->stalls = (uint16_t)(plan->stalls << 1 | (seen->has_stalled && calls));
    bool looks_stall = plan->stalls & (plan->stalls - 1); /* more than one did */
    int64_t gap = looks_stall ? FREQUENT_CALL_IF_LOOKS_STALL_NS : FREQUENT_CALL_NS;
    bool is_frequent = judge_caller(plan, calls, gap, now);
    if (calls || seen->attended || seen->received || seen->pending)
        plan->active_at = now;

    if (is_frequent || (seen->attended && !has_bell)) {
        plan->backoff_ns = clamp(plan->backoff_ns * 5 / 4, shortest, LONGEST_BACKOFF_NS);
        return (nap){plan->backoff_ns, plan->backoff_ns, .wants_deafness = true};
    }
    plan->backoff_ns = shortest;
    int64_t ns = nap_after_silence(now - plan->active_at, shortest);
    return (nap){has_bell && !seen->pending ? LONGEST_NAP_NS : ns, ns, .relies_on_bell = has_bell,
                 .is_deep = !has_bell && ns > DEEP_NAP_NS};
}

nap plan_nap(nap_plan *plan, const set_activity *seen, int64_t now) {
    nap planned = plan_for_peers(plan, seen, now);
    return seen->may_have_posts ? nap_for_both(planned, (nap){POSTS_NAP_NS, POSTS_NAP_NS})
                                : planned;
}

nap nap_for_both(nap a, nap b) {
    return (nap){clamp(a.listening_ns, 0, b.listening_ns), clamp(a.deaf_ns, 0, b.deaf_ns),
                 a.wants_deafness || b.wants_deafness, a.relies_on_bell || b.relies_on_bell,
                 a.is_deep || b.is_deep};
}

void nap_plan_absorb(nap_plan *all, const nap_plan *one) {
    for (int kind = 0; kind < PEER_CLASSES; kind++)
        all->has_peers[kind] |= one->has_peers[kind];
    if (one->active_at > all->active_at)
        all->active_at = one->active_at;
}
