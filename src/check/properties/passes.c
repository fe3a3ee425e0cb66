#include "check/properties/passes.h"

void passes_begin_turn(const subject *tested, world *now, int rank) {
    int node = layout_participant_of(&tested->layout, rank);
    if (ledger_in(now)->entries_in_turn[node])
        edit_ledger(now)->entries_in_turn[node] = 0;
}

/* Under a protocol the bound holds once the agent has learnt that another node waits, and has had
 * the time to say so. A global memory lock cannot tell, so there it always holds. */
static bool is_bounded(const subject *tested, const world *now, int node) {
    const protocol *algorithm = tested->choice.protocol;
    if (!algorithm)
        return true;
    int agent = layout_rank_of(&tested->layout, node);
    protocol_env env = protocol_env_of(tested, agent);
    return !rank_in(now, agent)->is_mid_call &&
           (!algorithm->wanted || algorithm->wanted(protocol_state_in(tested, now, agent), &env));
}

void passes_count_entry(const subject *tested, world *now, const engine *host) {
    int node = layout_participant_of(&tested->layout, host->rank);
    if (tested->layout.participants == 1 || !is_bounded(tested, now, node))
        return;
    int64_t bound = tested->choice.params[COHORT_PARAM_PASSES];
    if (tested->choice.shares_by_size && host->most_passes < bound)
        bound = host->most_passes;
    uint32_t passes = edit_ledger(now)->entries_in_turn[node]++;
    if (passes > bound)
        world_fail(now, "passes", "node %d makes pass %" PRIu32 "%s; the bound is %" PRId64, node,
                   passes, tested->choice.protocol ? " while another waits" : "", bound);
}
