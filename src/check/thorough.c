#include "check/thorough.h"

#include "check/models.h"
#include "check/subject.h"

#include <stdio.h>

enum need {
    NEEDS_READERS = 1 << 0,
    NEEDS_TRIES = 1 << 1,
    NEEDS_ANY_ORDER = 1 << 2, /* of messages */
    NEEDS_RECOVERY = 1 << 3,
    NEEDS_WORDS = 1 << 4,
    NEEDS_CLOCK = 1 << 5,
    NEEDS_COHORT = 1 << 6, /* and is checked between the nodes of one */
};

static const struct bounds {
    const char *options;
    unsigned needs;
} usual[] = {
    {"ranks=1 requests=3"},
    {"ranks=2 requests=3"},
    {"ranks=3"},
    {"ranks=3 home=2"},
    {"placement=aab skip=safe-registers"},
    {"ranks=3 requests=2"},
    {"ranks=2 threads=2 cancels=1 require=sequence skip=safe-registers"},
    {"ranks=2 requests=2 cancels=2 skip=safe-registers"},
    {"ranks=3 cancels=1"},
    {"ranks=3 require=guarded-words", NEEDS_WORDS},
    {"ranks=3 reorder=yes", NEEDS_ANY_ORDER},
    {"ranks=3 app-messages=1", NEEDS_CLOCK},
    {"ranks=3 shared=3", NEEDS_READERS},
    {"ranks=3 tries=3", NEEDS_TRIES},
    {"ranks=2 crashes=1", NEEDS_RECOVERY},
    {"ranks=4", NEEDS_COHORT},
    {"ranks=5 home=3 random=300"},
    {"ranks=7 home=3 random=300"},
    {"ranks=5 threads=2 cancels=20 random=100"},
    {"ranks=5 shared=10 random=100", NEEDS_READERS},
    {"ranks=5 crashes=2 random=100", NEEDS_RECOVERY},
    {"placement=abacbaad random=100", NEEDS_COHORT},
    {"ranks=13 random=5"},
    {"ranks=21 random=5"},
    {"ranks=64 requests=1 home=63 random=1"},
};

static unsigned abilities_of_protocol(const protocol *algorithm) {
    return NEEDS_COHORT | (algorithm->traits & TRAIT_NEEDS_FIFO ? 0 : NEEDS_ANY_ORDER) |
           (algorithm->guarantees & GUARANTEE_CAUSAL_ORDER ? NEEDS_CLOCK : 0);
}

static unsigned abilities_of(const subject *tested) {
    const lock_choice *choice = &tested->choice;
    unsigned found = (tested->layout.readers_overlap ? NEEDS_READERS : 0) |
                     (tested->layout.can_try ? NEEDS_TRIES : 0) |
                     (subject_can_survive(tested->plan.algorithm) ? NEEDS_RECOVERY : 0) |
                     (choice->memory || choice->local ? NEEDS_WORDS : 0);
    if (subject_is_bare_protocol(tested))
        return found | abilities_of_protocol(choice->protocol);
    bool nests = choice->memory && subject_is_bare_memory_lock(tested) &&
                 choice->memory->space == SPACE_WINDOW && choice->memory->is_released_by_anyone;
    return found | (nests ? NEEDS_COHORT : 0);
}

static check_plan plan_within(const check_plan *asked, const struct bounds *bounds) {
    static char texts[COUNT_OF(usual)][80]; /* that the plans point into */
    problem why;
    check_plan plan = check_plan_default();
    plan.algorithm = asked->algorithm;
    plan.skipped = asked->skipped;
    for (int i = 0; i < asked->setting_count; i++)
        check_plan_set_param(&plan, asked->settings[i].key, asked->settings[i].value, &why);
    if (bounds->needs & NEEDS_COHORT) {
        check_plan_set_param(&plan, "protocol", asked->algorithm, &why);
        plan.algorithm = "cohort";
    }
    char *rest = texts[bounds - usual];
    snprintf(rest, sizeof *texts, "%s", bounds->options);
    while (rest) {
        const char *key = strsep(&rest, "=");
        check_plan_set(&plan, key, strsep(&rest, " "), &why);
    }
    plan.required &= ~plan.skipped;
    return plan;
}

const protocol *thorough_plans(const check_plan *asked, buffer *plans) {
    problem why;
    check_plan first = *asked;
    model *rules = model_create(&first, &why);
    unsigned abilities = abilities_of(rules->tested);
    const protocol *bare =
        subject_is_bare_protocol(rules->tested) ? rules->tested->choice.protocol : NULL;
    rules->destroy(rules);
    for (const struct bounds *each = usual; each < usual + COUNT_OF(usual); each++) {
        if (each->needs & ~abilities)
            continue;
        check_plan plan = plan_within(asked, each);
        check_plan tried = plan;
        rules = model_create(&tried, &why);
        if (rules) {
            rules->destroy(rules);
            BUFFER_PUSH(plans, check_plan, plan);
        } else {
            printf("left out: %s, %s\n  %s\n", asked->algorithm, each->options, why.text);
        }
    }
    return bare;
}
