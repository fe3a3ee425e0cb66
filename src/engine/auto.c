#include "engine/auto.h"

#include "algos/support/withdrawable.h"

/* Among so few in a cohort, a ticket lock hands over faster. Among more, a queue moves fewer lines.
 */
enum { MOST_TICKET_RANKS = 4 };

extern const protocol token_return_protocol, token_queue_protocol;

bool auto_needs_atomics(const lock_choice *asked, const placement *nodes, int ranks) {
    int64_t group = asked->params[COHORT_PARAM_GROUP];
    return asked->kind.backend == BACKEND_AUTO &&
           asked->params[AUTO_PARAM_ATOMICS] == AUTO_ATOMICS_PROBE &&
           (nodes->nodes > 1 || (group && group < ranks));
}

static const char *choose_global(const lock_choice *asked, const auto_facts *facts,
                                 lock_choice *chosen) {
    int64_t told = asked->params[AUTO_PARAM_ATOMICS];
    atomics_kind atomics = told == AUTO_ATOMICS_UNATTENDED ? ATOMICS_UNATTENDED
                           : told == AUTO_ATOMICS_ATTENDED ? ATOMICS_ATTENDED
                                                           : facts->atomics;
    if (facts->must_survive)
        atomics = ATOMICS_ABSENT;
    if (atomics == ATOMICS_UNATTENDED || (atomics == ATOMICS_ATTENDED && facts->lacks_thread))
        chosen->memory = &withdrawable_mcs_lock;
    else
        chosen->protocol = chosen->local ? &token_queue_protocol : &token_return_protocol;
    chosen->atomics_wait = atomics == ATOMICS_ATTENDED;
    if (atomics == ATOMICS_UNATTENDED)
        return "atomics complete while their target computes";
    if (atomics == ATOMICS_ABSENT)
        return facts->must_survive ? "a window does not outlive a rank" : "no window can be made";
    return facts->lacks_thread ? "atomics wait for their target, but no thread can pass a token"
                               : "atomics wait for their target, and a thread can pass a token";
}

const char *auto_choose(const lock_choice *asked, const placement *cohorts, int ranks,
                        const auto_facts *facts, lock_choice *chosen) {
    *chosen = *asked;
    chosen->kind.backend = BACKEND_COHORT;
    bool are_few = ranks <= MOST_TICKET_RANKS * cohorts->nodes;
    chosen->local = are_few ? &withdrawable_ticket_lock : &withdrawable_mcs_lock;
    chosen->shares_by_size = chosen->can_withdraw = chosen->has_permits = true;
    if (cohorts->nodes == 1)
        return "all ranks share memory";
    if (cohorts->nodes == ranks)
        chosen->local = NULL;
    const char *reason = choose_global(asked, facts, chosen);
    if (!chosen->local)
        chosen->kind.backend = chosen->memory ? BACKEND_MEMORY : BACKEND_PROTOCOL;
    chosen->asker_is_agent = chosen->local && chosen->protocol;
    return reason;
}

void auto_describe(const lock_choice *chosen, char *text, size_t size) {
    text_append(text, size, "local=%s global=%s", chosen->local ? chosen->local->name : "none",
                chosen->protocol ? chosen->protocol->name
                : chosen->memory ? chosen->memory->name
                                 : "none");
}
