#include "check/claims.h"

#include "engine/layers/data/data.h"

#include <inttypes.h>

static unsigned bit_if(bool applies, unsigned property) {
    return applies ? property : 0;
}

/* A user enters just when the algorithm grants it the lock. Otherwise the algorithm's order of
 * service and its invariant say nothing about users. */
static bool enters_at_grant(const subject *tested) {
    const check_plan *plan = &tested->plan;
    return !tested->choice.data_size && !(plan->required & PROPERTY_ANSWERING) &&
           !(subject_has_permits(tested) && (plan->shared || plan->downgrades));
}

/* The checker sees the requests of a memory lock's users, which must then be the lock's own. */
static bool has_plain_requests(const check_plan *plan) {
    return plan->threads == 1 && !plan->cancels && !plan->tries;
}

/* Those that the run could check. What a lock promises about order and waiting does not hold under
 * faults. */
static unsigned applicable(const subject *tested) {
    const engine_layout *layout = &tested->layout;
    const check_plan *plan = &tested->plan;
    const protocol *algorithm = tested->choice.protocol;
    const memory_lock *words = tested->choice.memory;
    unsigned found =
        PROPERTY_LIVENESS | bit_if(words || tested->choice.local, PROPERTY_GUARDED_WORDS);
    if (check_plan_has_faults(plan))
        return found;
    found |= bit_if(tested->holders == 1 && !layout->detects_deadlock, PROPERTY_SEQUENCE) |
             bit_if(layout->protocol && layout->participants > 1, PROPERTY_ANSWERING) |
             bit_if(subject_is_bare_protocol(tested), PROPERTY_PROMISES) |
             bit_if(layout->can_withdraw && !algorithm && plan->cancels, PROPERTY_WITHDRAWAL);
    /* Each entry must be counted in the step that makes it. */
    if (layout_has_cohorts(layout) && !subject_is_set(tested) &&
        !(found & plan->required & PROPERTY_ANSWERING))
        found |= PROPERTY_PASSES;
    if (subject_is_bare_protocol(tested) && enters_at_grant(tested))
        found |=
            ORDER_PROPERTIES | bit_if(algorithm->invariant, PROPERTY_INVARIANT) |
            bit_if(algorithm->has_registers || algorithm->guarantees & GUARANTEE_SAFE_REGISTERS,
                   PROPERTY_SAFE_REGISTERS);
    if (words && subject_is_bare_memory_lock(tested) && enters_at_grant(tested))
        found |= bit_if(has_plain_requests(plan), DOORWAY_PROPERTIES) |
                 bit_if(words->invariant, PROPERTY_INVARIANT);
    return found;
}

static unsigned claimed(const subject *tested) {
    const protocol *algorithm = tested->choice.protocol;
    const memory_lock *words = tested->choice.memory;
    if (!algorithm)
        return bit_if(words && words->is_fcfs, PROPERTY_FCFS) |
               bit_if(words && words->max_bypass, PROPERTY_BYPASS);
    return bit_if(algorithm->guarantees & GUARANTEE_CAUSAL_ORDER, PROPERTY_CAUSAL_ORDER) |
           bit_if(algorithm->guarantees & GUARANTEE_FCFS, PROPERTY_FCFS) |
           bit_if(algorithm->guarantees & GUARANTEE_SAFE_REGISTERS, PROPERTY_SAFE_REGISTERS) |
           bit_if(algorithm->max_bypass, PROPERTY_BYPASS);
}

/* What multiplies the states is left to random schedules, which store none. */
static unsigned by_default(const subject *tested) {
    const check_plan *plan = &tested->plan;
    unsigned chosen = claimed(tested) | PROPERTY_LIVENESS;
    if (plan->schedules)
        return chosen | PROPERTY_SEQUENCE | PROPERTY_GUARDED_WORDS;
    /* Arbitrary values multiply the states by hundreds beyond 3 ranks x 1 request, or 2 x 3. */
    if (plan->ranks * check_plan_most_requests(plan, plan->requesters) > 12 ||
        (plan->cancels && plan->ranks > 2) || plan->is_staged)
        chosen &= ~(unsigned)PROPERTY_SAFE_REGISTERS;
    bool needs_count = tested->choice.memory || tested->choice.local || plan->shared ||
                       plan->downgrades || tested->choice.data_size ||
                       plan->required & PROPERTY_ANSWERING;
    return chosen | bit_if(needs_count, PROPERTY_SEQUENCE);
}

static int64_t bound_on_bypass(const subject *tested) {
    const check_plan *plan = &tested->plan;
    const protocol *algorithm = tested->choice.protocol;
    const memory_lock *words = tested->choice.memory;
    protocol_env env = lock_choice_env(&tested->choice, (int)plan->ranks, &tested->nodes);
    env.home = (int)plan->home;
    if (plan->bypass >= 0)
        return plan->bypass;
    if (algorithm && algorithm->max_bypass)
        return algorithm->max_bypass(&env);
    return words && words->max_bypass ? words->max_bypass(env.ranks) : env.ranks - 1;
}

/* Whether the run has enough users to put too many inside. */
static bool can_overfill(const subject *tested) {
    int holders = layout_has_cohorts(&tested->layout) ? 1 : tested->holders;
    return tested->plan.threads > 1 || tested->plan.requesters > holders;
}

static const char *place_of_data(const subject *tested) {
    if (subject_has_layer(tested, &token_data_layer))
        return "on the token";
    if (subject_has_layer(tested, &fetched_data_layer))
        return "fetched from the last writer";
    return tested->layout.has_window ? "in a window" : "in the node";
}

static void list_basic_checks(const subject *tested, char *text) {
    bool is_live = subject_checks_liveness(tested);
    const char *liveness = is_live ? ", liveness" : "";
    if (tested->layout.detects_deadlock)
        text_append(text, LONG_TEXT, "exclusion, no false deadlock, %sthe youngest is the victim",
                    is_live ? "none missed, " : "");
    else if (!can_overfill(tested))
        text_append(text, LONG_TEXT, is_live ? "liveness" : "the algorithm's expectations");
    else if (tested->holders == 1)
        text_append(text, LONG_TEXT, "exclusion%s", liveness);
    else
        text_append(text, LONG_TEXT, "at most %d holders%s%s", tested->holders,
                    layout_has_cohorts(&tested->layout) ? ", one a node" : "", liveness);
}

static void list_further_checks(const subject *tested, char *text) {
    const check_plan *plan = &tested->plan;
    const lock_choice *choice = &tested->choice;
    bool has_one_user = plan->requesters == 1 && plan->threads == 1;
    unsigned checked = tested->properties & ~bit_if(has_one_user, PROTOCOL_PROPERTIES);
    append_if(text, checked & PROPERTY_CAUSAL_ORDER, ", causal order");
    append_if(text, checked & PROPERTY_FCFS, ", FCFS");
    append_if(text, checked & PROPERTY_BYPASS, ", bypass at most %" PRId64, tested->max_bypass);
    append_if(text, checked & PROPERTY_SAFE_REGISTERS, ", reads that overlap writes");
    append_if(text, checked & PROPERTY_SEQUENCE, ", sequence numbers");
    append_if(text, checked & PROPERTY_PROMISES && choice->protocol->wanted, ", wanted");
    append_if(text, checked & PROPERTY_INVARIANT, ", its invariant");
    append_if(text, checked & PROPERTY_PASSES, ", bound on passes");
    append_if(text, checked & PROPERTY_WITHDRAWAL, ", withdrawal");
    append_if(text, check_plan_recovers(plan), ", recovery%s, owner died",
              tested->holders == 1 ? ", fencing" : "");
    append_if(text, checked & PROPERTY_GUARDED_WORDS, ", races on guarded words");
    append_if(text, tested->readers_together, ", %d readers together", tested->readers_together);
    append_if(text, plan->shared && !tested->layout.readers_overlap, ", readers served as writers");
    append_if(text, plan->tries && tested->layout.can_try, ", tries");
    append_if(text, plan->shared && subject_has_fast_path(tested), ", the fast path");
    append_if(text, plan->downgrades, ", downgrades");
    append_if(text, checked & PROPERTY_ANSWERING, ", answering");
    append_if(text, choice->data_size, ", %zu bytes of data %s", choice->data_size,
              place_of_data(tested));
    append_if(text, tested->takes_posts, ", posts");
    append_if(text, *tested->layout.chosen_parts, "; as %s", tested->layout.chosen_parts);
}

static void list_what_is_left_out(const subject *tested, char *text) {
    const check_plan *plan = &tested->plan;
    const engine_layout *layout = &tested->layout;
    unsigned left_out = (claimed(tested) | plan->required) & applicable(tested) & ~plan->skipped &
                        ~tested->properties;
    append_if(text, left_out & PROPERTY_BYPASS, "; not bypass (needs more --requests)");
    append_if(text, left_out & PROPERTY_SAFE_REGISTERS,
              "; not overlapping reads (needs --require safe-registers)");
    append_if(text, layout->readers_overlap && !plan->shared, "; not readers (needs --shared)");
    append_if(text, plan->tries && !layout->can_try, "; not tries (it has none)");
    append_if(text, plan->posts && !tested->takes_posts, "; not posts (it keeps no batches)");
    for (unsigned left = tested->idle_requirements; left; left &= left - 1) {
        text_append(text, LONG_TEXT, "; ");
        property_describe_idle(left & -left, text, LONG_TEXT);
    }
    append_if(text, !layout->detects_deadlock && !can_overfill(tested),
              "; exclusion does not apply (all requesters may be inside at once)");
    if (tested->choice.protocol || (tested->choice.memory && tested->choice.memory->signals))
        return;
    append_if(text, plan->reorder, "; --reorder does not apply (it sends no messages)");
    append_if(text, plan->losses, "; --losses does not apply (it sends no messages)");
    append_if(text, plan->duplicates, "; --duplicates does not apply (it sends no messages)");
}

static bool can_meet_requirements(const subject *tested, problem *why) {
    const check_plan *plan = &tested->plan;
    unsigned of_memory_lock = bit_if(subject_is_bare_memory_lock(tested), DOORWAY_PROPERTIES);
    if (plan->required & of_memory_lock && !has_plain_requests(plan))
        return problem_set(why,
                           "--bypass and --require of an order apply to the memory lock '%s' "
                           "only without --threads, --cancels and --tries",
                           plan->algorithm);
    if (!subject_is_bare_protocol(tested) &&
        (plan->required & PROTOCOL_PROPERTIES & ~of_memory_lock || plan->app_messages))
        return problem_set(why,
                           "%s--app-messages and --require of %s order or of safe "
                           "registers do not apply to '%s'",
                           of_memory_lock ? "" : "--bypass, ", of_memory_lock ? "causal" : "an",
                           plan->algorithm);
    if (check_plan_has_faults(plan) && (plan->required & PROTOCOL_PROPERTIES || plan->app_messages))
        return problem_set(why, "--bypass, --app-messages and --require of an order or of safe "
                                "registers do not apply with --crashes, --losses or --duplicates");
    return true;
}

bool claims_settle(subject *tested, problem *why) {
    const check_plan *plan = &tested->plan;
    if (!can_meet_requirements(tested, why))
        return false;
    unsigned wanted = (by_default(tested) | plan->required) & ~plan->skipped;
    unsigned checked = (wanted | UNNAMED_PROPERTIES) & applicable(tested);
    tested->max_bypass = checked & PROPERTY_BYPASS ? bound_on_bypass(tested) : 0;
    /* Too few requests to pass the bound: counting would add states and prove nothing. */
    if (tested->max_bypass >= check_plan_most_requests(plan, plan->requesters - 1))
        checked &= ~(unsigned)PROPERTY_BYPASS;
    if (checked & DOORWAY_PROPERTIES && subject_is_bare_memory_lock(tested))
        checked |= PROPERTY_DOORWAY_AT_WAIT;
    tested->properties = checked;
    tested->idle_requirements = plan->required & ~applicable(tested);
    int readers = (int)MIN(plan->shared, plan->requesters * plan->threads);
    if (tested->layout.readers_overlap && readers > 1 && !plan->schedules)
        tested->readers_together = readers;
    tested->layout.skips_count =
        !(checked & PROPERTY_SEQUENCE) && !check_plan_recovers(plan) && !tested->choice.data_size;
    list_basic_checks(tested, tested->checks);
    list_further_checks(tested, tested->checks);
    list_what_is_left_out(tested, tested->checks);
    return true;
}

bool claims_were_shown(const subject *tested, problem *why) {
    if (tested->properties & PROPERTY_DOORWAY_AT_WAIT && !tested->has_shown_doorway &&
        tested->plan.requesters > 1)
        return problem_set(why, "order: no request ever comes to an AWAIT_ or a PAUSE, so none "
                                "leaves its doorway");
    return tested->most_readers >= tested->readers_together ||
           problem_set(why, "overlap: no ordering has %d readers inside together; the most is %d",
                       tested->readers_together, tested->most_readers);
}
