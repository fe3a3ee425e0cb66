#include "check/claims.h"

#include "check/properties/invariant.h"
#include "check/properties/passes.h"
#include "check/properties/sharing.h"
#include "engine/layers/data/data.h"

enum { MEMORY_LOCK_ORDER = PROPERTY_FCFS | PROPERTY_BYPASS };

/* The checker sees the requests of a memory lock's users, which must then be the lock's own. */
static bool has_order_of_memory_lock(const subject *tested) {
    const check_plan *plan = &tested->plan;
    return subject_is_bare_memory_lock(tested) && subject_keeps_all_promises(tested) &&
           subject_enters_at_grant(tested) && plan->threads == 1 && !plan->cancels && !plan->tries;
}

static unsigned protocol_claims(const subject *tested) {
    const protocol *algorithm = tested->choice.protocol;
    const memory_lock *words = tested->choice.memory;
    if (has_order_of_memory_lock(tested))
        return (words->is_fcfs ? PROPERTY_FCFS : 0) | (words->max_bypass ? PROPERTY_BYPASS : 0);
    if (!subject_is_bare_protocol(tested) || !subject_keeps_all_promises(tested) ||
        !subject_enters_at_grant(tested))
        return 0;
    return (algorithm->guarantees & GUARANTEE_CAUSAL_ORDER ? PROPERTY_CAUSAL_ORDER : 0) |
           (algorithm->guarantees & GUARANTEE_FCFS ? PROPERTY_FCFS : 0) |
           (algorithm->guarantees & GUARANTEE_SAFE_REGISTERS ? PROPERTY_SAFE_REGISTERS : 0) |
           (algorithm->max_bypass ? PROPERTY_BYPASS : 0);
}

static bool has_words(const subject *tested) {
    return tested->choice.memory || tested->choice.local;
}

static bool has_registers(const protocol *algorithm) {
    return algorithm->has_registers || algorithm->guarantees & GUARANTEE_SAFE_REGISTERS;
}

static unsigned applicable(const subject *tested) {
    bool is_numbered = tested->holders == 1 && !tested->layout.detects_deadlock &&
                       subject_keeps_all_promises(tested);
    bool answers = tested->layout.protocol && tested->layout.participants > 1 &&
                   subject_keeps_all_promises(tested);
    unsigned of_protocols = subject_is_bare_protocol(tested) && subject_enters_at_grant(tested)
                                ? PROTOCOL_PROPERTIES
                                : 0;
    if (of_protocols && !has_registers(tested->choice.protocol))
        of_protocols &= ~(unsigned)PROPERTY_SAFE_REGISTERS;
    return PROPERTY_LIVENESS | of_protocols | (is_numbered ? PROPERTY_SEQUENCE : 0) |
           (has_words(tested) ? PROPERTY_GUARDED_WORDS : 0) | (answers ? PROPERTY_ANSWERING : 0) |
           (has_order_of_memory_lock(tested) ? MEMORY_LOCK_ORDER : 0);
}

/* What multiplies the states is left to random schedules, which store none. */
static unsigned affordable_claims(const subject *tested) {
    const check_plan *plan = &tested->plan;
    unsigned claimed = protocol_claims(tested);
    if (plan->schedules)
        return claimed | PROPERTY_SEQUENCE | PROPERTY_GUARDED_WORDS;
    /* Arbitrary values multiply the states by hundreds beyond 3 ranks x 1 request, or 2 x 3. */
    if (plan->ranks * subject_most_requests(tested, plan->requesters) > 12 ||
        (plan->cancels && plan->ranks > 2) || plan->is_staged)
        claimed &= ~(unsigned)PROPERTY_SAFE_REGISTERS;
    bool needs_count = has_words(tested) || plan->shared || plan->downgrades ||
                       tested->choice.data_size || plan->required & PROPERTY_ANSWERING;
    return claimed | (needs_count ? PROPERTY_SEQUENCE : 0);
}

static int64_t claimed_bypass(const subject *tested) {
    const check_plan *plan = &tested->plan;
    const protocol *algorithm = tested->choice.protocol;
    const memory_lock *words = tested->choice.memory;
    protocol_env env = lock_choice_env(&tested->choice, (int)plan->ranks, &tested->nodes);
    env.home = (int)plan->home;
    if (algorithm && algorithm->max_bypass)
        return algorithm->max_bypass(&env);
    return words && words->max_bypass ? words->max_bypass(env.ranks) : env.ranks - 1;
}

static void settle_bypass(subject *tested) {
    const check_plan *plan = &tested->plan;
    tested->max_bypass = plan->bypass >= 0 ? plan->bypass : claimed_bypass(tested);
    /* Too few requests to pass the bound: counting would add states and prove nothing. */
    if (tested->max_bypass >= subject_most_requests(tested, plan->requesters - 1))
        tested->properties &= ~(unsigned)PROPERTY_BYPASS;
}

static void list_promises(const subject *tested, char *text, size_t size) {
    if (subject_is_bare_protocol(tested) && tested->choice.protocol->wanted)
        text_append(text, size, ", wanted");
    if (invariant_is_checked(tested))
        text_append(text, size, ", its invariant");
    if (passes_are_checked(tested))
        text_append(text, size, ", bound on passes");
    if (subject_withdraws(tested) && tested->plan.cancels)
        text_append(text, size, ", withdrawal");
}

static bool has_one_user(const subject *tested) {
    return tested->plan.requesters == 1 && tested->plan.threads == 1;
}

/* Whether the run has enough users to put too many inside. */
static bool can_overfill(const subject *tested) {
    if (layout_has_cohorts(&tested->layout))
        return !has_one_user(tested);
    return tested->plan.threads > 1 || tested->plan.requesters > tested->holders;
}

static void list_what_does_not_apply(const subject *tested, model *named) {
    char *text = named->checks;
    size_t size = sizeof named->checks;
    named->idle_requirements = tested->plan.required & ~applicable(tested);
    for (unsigned left = named->idle_requirements; left; left &= left - 1) {
        text_append(text, size, "; ");
        property_describe_idle(left & -left, text, size);
    }
    if (!tested->layout.detects_deadlock && !can_overfill(tested))
        text_append(text, size,
                    "; exclusion does not apply (all requesters may be inside at once)");
    const lock_choice *choice = &tested->choice;
    if (choice->protocol || (choice->memory && choice->memory->signals))
        return;
    const char *const unused[] = {tested->plan.reorder ? "reorder" : NULL,
                                  tested->plan.losses ? "losses" : NULL,
                                  tested->plan.duplicates ? "duplicates" : NULL};
    for (int i = 0; i < COUNT_OF(unused); i++)
        if (unused[i])
            text_append(text, size, "; --%s does not apply (it sends no messages)", unused[i]);
}

static const char *place_of_data(const subject *tested) {
    if (subject_has_layer(tested, &token_data_layer))
        return "on the token";
    if (subject_has_layer(tested, &fetched_data_layer))
        return "fetched from the last writer";
    return tested->layout.has_window ? "in a window" : "in the node";
}

static void list_features(const subject *tested, char *text, size_t size) {
    if (tested->plan.shared && subject_has_fast_path(tested))
        text_append(text, size, ", the fast path");
    if (tested->plan.downgrades)
        text_append(text, size, ", downgrades");
    if (tested->properties & PROPERTY_ANSWERING)
        text_append(text, size, ", answering");
    if (tested->choice.data_size)
        text_append(text, size, ", %zu bytes of data %s", tested->choice.data_size,
                    place_of_data(tested));
    if (tested->takes_posts)
        text_append(text, size, ", posts");
}

static void list_checks(const subject *tested, char *text, size_t size) {
    unsigned properties = tested->properties & ~(has_one_user(tested) ? PROTOCOL_PROPERTIES : 0U);
    bool has_cohorts = layout_has_cohorts(&tested->layout);
    bool is_live = properties & PROPERTY_LIVENESS;
    const char *liveness = is_live ? ", liveness" : "";
    if (tested->layout.detects_deadlock)
        text_append(text, size, "exclusion, no false deadlock, %sthe youngest is the victim",
                    is_live ? "none missed, " : "");
    else if (!can_overfill(tested))
        text_append(text, size, is_live ? "liveness" : "the algorithm's expectations");
    else if (tested->holders == 1)
        text_append(text, size, "exclusion%s", liveness);
    else
        text_append(text, size, "at most %d holders%s%s", tested->holders,
                    has_cohorts ? ", one a node" : "", liveness);
    if (properties & PROPERTY_CAUSAL_ORDER)
        text_append(text, size, ", causal order");
    if (properties & PROPERTY_FCFS)
        text_append(text, size, ", FCFS");
    if (properties & PROPERTY_BYPASS)
        text_append(text, size, ", bypass at most %" PRId64, tested->max_bypass);
    if (properties & PROPERTY_SAFE_REGISTERS)
        text_append(text, size, ", reads that overlap writes");
    if (properties & PROPERTY_SEQUENCE)
        text_append(text, size, ", sequence numbers");
    if (subject_keeps_all_promises(tested))
        list_promises(tested, text, size);
    else if (check_plan_recovers(&tested->plan))
        text_append(text, size, ", recovery%s, owner died",
                    tested->holders == 1 ? ", fencing" : "");
    if (properties & PROPERTY_GUARDED_WORDS)
        text_append(text, size, ", races on guarded words");

    if (sharing_readers_promised(tested))
        text_append(text, size, ", %d readers together", sharing_readers_promised(tested));
    else if (tested->plan.shared && !tested->layout.readers_overlap)
        text_append(text, size, ", readers served as writers");
    if (tested->plan.tries && tested->layout.can_try)
        text_append(text, size, ", tries");
    list_features(tested, text, size);

    if (*tested->layout.chosen_parts)
        text_append(text, size, "; as %s", tested->layout.chosen_parts);

    unsigned left_out = (protocol_claims(tested) | tested->plan.required) & applicable(tested) &
                        ~tested->plan.skipped & ~tested->properties;
    if (left_out & PROPERTY_BYPASS)
        text_append(text, size, "; not bypass (needs more --requests)");
    if (left_out & PROPERTY_SAFE_REGISTERS)
        text_append(text, size, "; not overlapping reads (needs --require safe-registers)");
    if (tested->layout.readers_overlap && !tested->plan.shared)
        text_append(text, size, "; not readers (needs --shared)");
    if (tested->plan.tries && !tested->layout.can_try)
        text_append(text, size, "; not tries (it has none)");
    if (tested->plan.posts && !tested->takes_posts)
        text_append(text, size, "; not posts (it keeps no batches)");
}

bool claims_settle(subject *tested, model *named, problem *why) {
    const check_plan *plan = &tested->plan;
    unsigned unfit = PROTOCOL_PROPERTIES;
    if (subject_is_bare_memory_lock(tested)) {
        unfit &= ~(unsigned)MEMORY_LOCK_ORDER;
        if (plan->required & MEMORY_LOCK_ORDER &&
            (plan->threads > 1 || plan->cancels || plan->tries))
            return problem_set(why,
                               "--bypass and --require of an order apply to the memory lock '%s' "
                               "only without --threads, --cancels and --tries",
                               plan->algorithm);
    }
    if (!subject_is_bare_protocol(tested) && (plan->required & unfit || plan->app_messages))
        return problem_set(why,
                           "%s--app-messages and --require of %s order or of safe "
                           "registers do not apply to '%s'",
                           unfit & PROPERTY_BYPASS ? "--bypass, " : "",
                           unfit & PROPERTY_FCFS ? "an" : "causal", plan->algorithm);
    if (check_plan_has_faults(plan) && (plan->required & PROTOCOL_PROPERTIES || plan->app_messages))
        return problem_set(why, "--bypass, --app-messages and --require of an order or of safe "
                                "registers do not apply with --crashes, --losses or --duplicates");
    tested->properties = (affordable_claims(tested) | plan->required | PROPERTY_LIVENESS) &
                         applicable(tested) & ~plan->skipped;
    named->skips_liveness = !(tested->properties & PROPERTY_LIVENESS);
    if (tested->properties & PROPERTY_BYPASS)
        settle_bypass(tested);
    tested->layout.skips_count = !(tested->properties & PROPERTY_SEQUENCE) &&
                                 !check_plan_recovers(plan) && !tested->choice.data_size;
    list_checks(tested, named->checks, sizeof named->checks);
    list_what_does_not_apply(tested, named);
    return true;
}
