#include "check/thorough.h"

#include "check/subject.h"

#include <stdio.h>

/* Adds `plan` with these options, or says why they do not apply. */
static void add(buffer *plans, check_plan plan, const char *options) {
    problem why;
    for (char *rest = strdupa(options); rest;) {
        const char *key = strsep(&rest, "=");
        check_plan_set(&plan, key, strsep(&rest, " "), &why);
    }
    plan.required &= ~plan.skipped;
    subject *built = subject_create(&plan, &why);
    if (!built) {
        printf("left out: %s, %s\n  %s\n", plan.algorithm, options, why.text);
        return;
    }
    subject_free(built);
    BUFFER_PUSH(plans, check_plan, plan);
}

static bool serves_in_cohort(const subject *tested) {
    const memory_lock *words = tested->choice.memory;
    return subject_is_bare_protocol(tested) ||
           (words && subject_is_bare_memory_lock(tested) && words->space == SPACE_WINDOW &&
            words->is_released_by_anyone);
}

bool thorough_plans(const check_plan *asked, buffer *plans) {
    problem why;
    subject *tested = subject_create(asked, &why);
    const protocol *bare = subject_is_bare_protocol(tested) ? tested->choice.protocol : NULL;
    bool recovers = subject_can_survive(asked->algorithm);

    check_plan nested = *asked;
    nested.algorithm = "cohort";
    check_plan_set_param(&nested, "protocol", asked->algorithm, &why);
    const struct bounds {
        const char *options;
        bool applies, is_in_cohort;
    } usual[] = {
        {"ranks=1 requests=3", true},
        {"ranks=2 requests=3", true},
        {"ranks=3", true},
        {"ranks=3 home=2", true},
        {"placement=aab skip=safe-registers", true},
        {"ranks=3 requests=2", true},
        {"ranks=2 threads=2 cancels=1 require=sequence skip=safe-registers", true},
        {"ranks=2 requests=2 cancels=2 skip=safe-registers", true},
        {"ranks=3 cancels=1", true},
        {"ranks=3 require=guarded-words", tested->choice.memory || tested->choice.local},
        {"ranks=3 reorder=yes", bare && !(bare->traits & TRAIT_NEEDS_FIFO)},
        {"ranks=3 app-messages=1", bare && bare->guarantees & GUARANTEE_CAUSAL_ORDER},
        {"ranks=3 shared=3", tested->layout.readers_overlap},
        {"ranks=3 tries=3", tested->layout.can_try},
        {"ranks=2 crashes=1", recovers},
        {"ranks=4", serves_in_cohort(tested), .is_in_cohort = true},
        {"ranks=5 home=3 random=300", true},
        {"ranks=7 home=3 random=300", true},
        {"ranks=5 threads=2 cancels=20 random=100", true},
        {"ranks=5 shared=10 random=100", tested->layout.readers_overlap},
        {"ranks=5 crashes=2 random=100", recovers},
        {"placement=abacbaad random=100", serves_in_cohort(tested), .is_in_cohort = true},
        {"ranks=13 random=5", true},
        {"ranks=21 random=5", true},
        {"ranks=64 requests=1 home=63 random=1", true},
    };
    subject_free(tested);
    for (const struct bounds *each = usual; each < usual + COUNT_OF(usual); each++)
        if (each->applies)
            add(plans, each->is_in_cohort ? nested : *asked, each->options);
    return bare;
}
