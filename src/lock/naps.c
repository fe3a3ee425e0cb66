/*
 * Three needs pull apart. A peer that asks while this rank computes wants short naps. A lock that
 * nobody uses should cost nothing, so naps grow with the silence. And a caller that is often in
 * the library answers for itself, and each wake-up only takes its core away.
 */
#include "lock/naps.h"

enum { SILENCE_PER_NAP = 128 };

static int64_t clamp(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value > high ? high : value;
}

int64_t nap_after_silence(int64_t silence_ns, int64_t shortest) {
    return clamp(silence_ns / SILENCE_PER_NAP, shortest, LONGEST_NAP_NS);
}

int64_t plan_nap(nap_plan *plan, const set_activity *seen, int64_t now) {
    int64_t shortest = seen->oversubscribed ? SHORTEST_CROWDED_NAP_NS : SHORTEST_NAP_NS;
    bool caller_answers = seen->attended;
    if (!seen->attended) {
        int64_t calls = (int64_t)(seen->calls - plan->calls_seen);
        caller_answers = calls * FREQUENT_CALL_NS > now - plan->planned_at;
        if (calls || seen->pending || seen->messages != plan->messages_seen)
            plan->active_at = now;
        plan->calls_seen = seen->calls;
        plan->messages_seen = seen->messages;
        plan->planned_at = now;
    }
    if (caller_answers) {
        plan->active_at = now;
        plan->nap_ns = clamp(plan->nap_ns + plan->nap_ns / 2, shortest, LONGEST_BACKOFF_NS);
        return plan->nap_ns;
    }
    plan->nap_ns = shortest;
    return nap_after_silence(now - plan->active_at, shortest);
}
