/* What `auto` becomes, for a placement and a fabric. */
#include "engine/compose/compose.h"

/* Among so few in a cohort, a ticket lock hands over faster. Among more, a queue moves fewer lines.
 */
enum { MOST_TICKET_RANKS = 4 };

extern const protocol token_return_protocol, token_queue_protocol;
extern const memory_lock withdrawable_ticket_memory_lock, withdrawable_mcs_memory_lock;

typedef enum between_nodes { NOTHING, QUEUE_IN_WINDOW, TOKEN } between_nodes;

typedef struct situation {
    bool applies;
    between_nodes lock;
    const char *reason;
} situation;

/* The first row that applies. */
static situation situation_of(const engine_layout *layout) {
    const fabric_facts *facts = &layout->facts;
    const situation situations[] = {
        {layout->cohorts.nodes == 1, NOTHING, "all ranks share memory"},
        {facts->must_survive, TOKEN, "a window does not outlive a rank"},
        {facts->atomics == ATOMICS_ABSENT, TOKEN, "no window can be made"},
        {!facts->lacks_thread && layout->locks > MOST_LOCKS_IN_WINDOW, TOKEN,
         "a window would take memory for locks that are never used"},
        {facts->atomics == ATOMICS_UNATTENDED, QUEUE_IN_WINDOW,
         "atomics complete while their target computes"},
        {!facts->lacks_thread, TOKEN,
         "atomics wait for their target, and a thread can pass a token"},
        {true, QUEUE_IN_WINDOW, "atomics wait for their target, but no thread can pass a token"},
    };
    const situation *row = situations;
    while (!row->applies)
        row++;
    return *row;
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
    situation found = situation_of(layout);
    lock_choice *chosen = &layout->chosen;
    *chosen = *layout->choice;
    layout->choice = chosen;
    chosen->shares_by_size = chosen->has_permits = true;
    chosen->local = local_lock(layout);
    if (found.lock == QUEUE_IN_WINDOW)
        chosen->memory = &withdrawable_mcs_memory_lock;
    if (found.lock == TOKEN)
        chosen->protocol = chosen->local ? &token_queue_protocol : &token_return_protocol;
    chosen->asker_is_agent = chosen->local && chosen->protocol;
    chosen->kind.backend = chosen->local    ? BACKEND_COHORT
                           : chosen->memory ? BACKEND_MEMORY
                                            : BACKEND_PROTOCOL;
    layout->chosen_because = found.reason;
    text_append(layout->chosen_parts, sizeof layout->chosen_parts, "local=%s global=%s",
                chosen->local ? chosen->local->name : "none",
                chosen->protocol ? chosen->protocol->name
                : chosen->memory ? chosen->memory->name
                                 : "none");
}
