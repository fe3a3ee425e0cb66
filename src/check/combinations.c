#include "check/combinations.h"

#include "check/string_set.h"
#include "check/subject.h"

static check_plan plan_of(check_plan plan, const combination *chosen) {
    problem why;
    for (int i = 0; i < chosen->options.count; i++) {
        setting given = chosen->options.given[i];
        refuse_unless(check_plan_set(&plan, given.key + strlen("--"), given.value, &why), &why);
    }
    for (const setting *given = chosen->params; given < chosen->params + chosen->param_count;
         given++)
        refuse_unless(check_plan_set_param(&plan, given->key, given->value, &why), &why);
    return plan;
}

/* Notes the keys of "key=value key=value" as used, and adds them to the list `known`. */
static void note_keys(const char *params, axes *lists, char *known, size_t size) {
    for (char *rest = strdupa(params), *pair; (pair = strtok_r(rest, " ", &rest));) {
        const char *key = strsep(&pair, "=");
        name_list_add(known, size, key);
        for (int i = 0; i < lists->count; i++)
            lists->all[i].is_used |= name_equal(lists->all[i].name, key);
    }
}

/* A list for a parameter that an algorithm lacks would repeat its plan. */
static bool is_new(string_set *titles, const check_plan *plan, const subject *built) {
    char title[sizeof built->title + 16] = "";
    text_append(title, sizeof title, "%s %d", built->title, (int)plan->schedules);
    uint32_t next = titles->count;
    return string_set_add(titles, title, strlen(title)) == next;
}

buffer combinations_expand(axes *lists, const command_line *line, const check_plan *common) {
    buffer plans = {0};
    string_set titles = {0};
    char known[512] = "";
    unsigned never_applied = common->required;
    for (int number = 0; number < axes_combinations(lists); number++) {
        problem why;
        combination chosen = axes_select(lists, line, number);
        check_plan plan = plan_of(*common, &chosen);
        subject *built = subject_create(&plan, &why);
        if (!built)
            refuse("%s", why.text);
        if (is_new(&titles, &plan, built))
            BUFFER_PUSH(&plans, check_plan, plan);
        note_keys(built->params, lists, known, sizeof known);
        note_keys(built->unsaid_keys, lists, known, sizeof known);
        never_applied &= built->idle_requirements;
        subject_free(built);
    }
    string_set_free(&titles);

    if (never_applied) {
        char idle[256] = "";
        property_describe_idle(never_applied & -never_applied, idle, sizeof idle);
        refuse("--require: %s", idle);
    }
    for (const axis *key = lists->all; key < lists->all + lists->count; key++)
        if (key->is_param && !key->is_used)
            refuse("--param: no selected algorithm knows '%s'; choose from %s", key->name, known);
    return plans;
}
