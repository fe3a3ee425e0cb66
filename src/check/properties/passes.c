#include "check/properties/passes.h"

#include "engine/layers/cohort/cohort.h"

static int entries_at(const subject *tested, int node) {
    return tested->layout.locks + node;
}

void passes_begin_turn(const subject *tested, world *now, int rank) {
    int at = entries_at(tested, tested->layout.cohorts.node_of[rank]);
    if (ledger_in(now)->counts[at])
        edit_ledger(now)->counts[at] = 0;
}

/* Under a protocol the bound holds once the agent has learnt that another node waits, and has had
 * the time to say so. A global memory lock cannot tell, so there it always holds. */
static bool is_bounded(const subject *tested, const world *now, int node) {
    const protocol *algorithm = tested->choice.protocol;
    if (!algorithm)
        return true;
    const engine_layout *layout = &tested->layout;
    for (int rank = 0; rank < layout->ranks; rank++) {
        bool is_agent = layout->cohorts.node_of[rank] == node &&
                        layout_rank_of(layout, layout_participant_of(layout, rank)) == rank;
        if (!is_agent || rank_in(now, rank)->mid_call)
            continue;
        protocol_env env = protocol_env_of(tested, rank);
        if (!algorithm->wanted || algorithm->wanted(protocol_state_in(tested, now, rank), &env))
            return true;
    }
    return false;
}

void passes_count_entry(const subject *tested, world *now, const engine *host) {
    int node = tested->layout.cohorts.node_of[host->rank];
    if (tested->layout.participants == 1 || !passes_are_checked(tested) ||
        !is_bounded(tested, now, node))
        return;
    int64_t bound = tested->choice.params[COHORT_PARAM_PASSES];
    if (tested->choice.shares_by_size && cohort_most_passes(&tested->layout, host->rank) < bound)
        bound = cohort_most_passes(&tested->layout, host->rank);
    uint32_t passes = edit_ledger(now)->counts[entries_at(tested, node)]++;
    if (passes > bound)
        world_fail(now, "passes", "node %d makes pass %" PRIu32 "%s; the bound is %" PRId64, node,
                   passes, tested->choice.protocol ? " while another waits" : "", bound);
}
