#include "engine/compose/auto.h"

/* Among so few in a cohort, a ticket lock hands over faster. Among more, a queue moves fewer lines.
 */
enum { MOST_TICKET_RANKS = 4 };

extern const protocol token_return_protocol, token_queue_protocol;
extern const memory_lock withdrawable_ticket_memory_lock, withdrawable_mcs_memory_lock;

enum circumstance {
    ONE_NODE = 1 << 0,
    MUST_SURVIVE = 1 << 1,
    HAS_THREAD = 1 << 2,
    HAS_WINDOW = 1 << 3,
    UNATTENDED = 1 << 4,
    MANY_LOCKS = 1 << 5,
};

typedef enum between_nodes { NOTHING, QUEUE_IN_WINDOW, TOKEN } between_nodes;

/* The first row whose circumstances are all as `are` says. */
static const struct situation {
    unsigned circumstances, are;
    between_nodes lock;
    const char *reason;
} situations[] = {
    {ONE_NODE, ONE_NODE, NOTHING, "all ranks share memory"},
    {MUST_SURVIVE, MUST_SURVIVE, TOKEN, "a window does not outlive a rank"},
    {HAS_WINDOW, 0, TOKEN, "no window can be made"},
    {HAS_THREAD | MANY_LOCKS, HAS_THREAD | MANY_LOCKS, TOKEN,
     "a window would take memory for locks that are never used"},
    {UNATTENDED, UNATTENDED, QUEUE_IN_WINDOW, "atomics complete while their target computes"},
    {HAS_THREAD, HAS_THREAD, TOKEN, "atomics wait for their target, and a thread can pass a token"},
    {0, 0, QUEUE_IN_WINDOW, "atomics wait for their target, but no thread can pass a token"},
};

static const struct situation *situation_of(const engine_layout *layout) {
    const fabric_facts *facts = &layout->facts;
    unsigned present = (layout->cohorts.nodes == 1 ? ONE_NODE : 0) |
                       (facts->must_survive ? MUST_SURVIVE : 0) |
                       (facts->lacks_thread ? 0 : HAS_THREAD) |
                       (facts->atomics == ATOMICS_ABSENT ? 0 : HAS_WINDOW) |
                       (facts->atomics == ATOMICS_UNATTENDED ? UNATTENDED : 0) |
                       (layout->locks > MOST_LOCKS_IN_WINDOW ? MANY_LOCKS : 0);
    const struct situation *row = situations;
    while ((present & row->circumstances) != row->are)
        row++;
    return row;
}

static const memory_lock *local_lock(const engine_layout *layout) {
    int cohorts = layout->cohorts.nodes;
    if (cohorts > 1 && cohorts == layout->ranks)
        return NULL;
    return layout->ranks <= MOST_TICKET_RANKS * cohorts ? &withdrawable_ticket_memory_lock
                                                        : &withdrawable_mcs_memory_lock;
}

void auto_choose(engine_layout *layout) {
    int64_t told = layout->choice->params[AUTO_PARAM_ATOMICS];
    if (told != AUTO_ATOMICS_PROBE)
        layout->facts.atomics =
            told == AUTO_ATOMICS_UNATTENDED ? ATOMICS_UNATTENDED : ATOMICS_ATTENDED;
    const struct situation *row = situation_of(layout);
    lock_choice *chosen = &layout->chosen;
    *chosen = *layout->choice;
    layout->choice = chosen;
    chosen->shares_by_size = chosen->has_permits = true;
    chosen->local = local_lock(layout);
    if (row->lock == QUEUE_IN_WINDOW)
        chosen->memory = &withdrawable_mcs_memory_lock;
    if (row->lock == TOKEN)
        chosen->protocol = chosen->local ? &token_queue_protocol : &token_return_protocol;
    chosen->asker_is_agent = chosen->local && chosen->protocol;
    chosen->kind.backend = chosen->local    ? BACKEND_COHORT
                           : chosen->memory ? BACKEND_MEMORY
                                            : BACKEND_PROTOCOL;
    layout->chosen_because = row->reason;
    text_append(layout->chosen_parts, sizeof layout->chosen_parts, "local=%s global=%s",
                chosen->local ? chosen->local->name : "none",
                chosen->protocol ? chosen->protocol->name
                : chosen->memory ? chosen->memory->name
                                 : "none");
}
