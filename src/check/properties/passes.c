/* The bound on how often a cohort hands the lock on among its own members. */
#include "check/properties/properties.h"
#include "engine/layers/cohort/cohort.h"

/* In the ledger's counts. */
static int entries_at(const world *now) {
    return now->tested->layout.locks + now->tested->layout.cohorts.node_of[now->rank];
}

void passes_begin_turn(world *now) {
    if (ledger_in(now)->counts[entries_at(now)])
        edit_ledger(now)->counts[entries_at(now)] = 0;
}

/* Under a protocol the bound holds once the agent has learnt that another node waits, and has had
 * the time to say so. A global memory lock cannot tell, so there it always holds. */
static bool is_bounded(const world *now, int node) {
    const protocol *algorithm = now->tested->choice.protocol;
    if (!algorithm)
        return true;
    const engine_layout *layout = &now->tested->layout;
    for (int rank = 0; rank < layout->ranks; rank++) {
        bool is_agent = layout->cohorts.node_of[rank] == node &&
                        layout_rank_of(layout, layout_participant_of(layout, rank)) == rank;
        if (!is_agent || rank_in(now, rank)->mid_call)
            continue;
        protocol_env env = protocol_env_of(now, rank);
        if (!algorithm->wanted || algorithm->wanted(state_in(now, rank, 0), &env))
            return true;
    }
    return false;
}

void passes_count_entry(world *now) {
    const subject *tested = now->tested;
    int node = tested->layout.cohorts.node_of[now->rank];
    if (tested->layout.participants == 1 || !is_bounded(now, node))
        return;
    int64_t bound = tested->choice.params[COHORT_PARAM_PASSES];
    if (tested->choice.shares_by_size)
        bound = MIN(bound, cohort_most_passes(&tested->layout, now->rank));
    uint32_t passes = edit_ledger(now)->counts[entries_at(now)]++;
    if (passes > bound)
        world_fail(now, "passes", "node %d makes pass %" PRIu32 "%s; the bound is %" PRId64, node,
                   passes, tested->choice.protocol ? " while another waits" : "", bound);
}
