#include "check/combinations.h"

#include "check/models.h"
#include "check/string_set.h"

#include <stdlib.h>

enum { MOST_COMBINATIONS = 10000 };

static bool select_plan(const axes *lists, int number, check_plan *plan, problem *why) {
    setting *chosen = allocate_zeroed((size_t)lists->count, sizeof *chosen);
    axes_select(lists, number, chosen);
    bool ok = true;
    for (int i = lists->count - 1; ok && i >= 0; i--) {
        if (lists->all[i].is_param)
            ok = check_plan_set_param(plan, chosen[i].key, chosen[i].value, why);
        else if (name_equal(chosen[i].key, "--algo"))
            plan->algorithm = chosen[i].value;
        else
            ok = check_plan_set(plan, chosen[i].key + strlen("--"), chosen[i].value, why);
    }
    free(chosen);
    return ok;
}

/* Adds the keys of "key=value key=value" to a comma-separated list. */
static void collect_keys(char *params, char *keys, size_t size) {
    while (params && *params) {
        params += strspn(params, " ");
        char *pair = strsep(&params, " ");
        params_list_names((param_spec[]){{.name = strsep(&pair, "=")}, {NULL}}, keys, size);
    }
}

static bool is_listed(const char *key, const char *keys) {
    char copy[sizeof(problem)];
    snprintf(copy, sizeof copy, "%s", keys);
    for (char *rest = copy; rest;) {
        const char *listed = strsep(&rest, ",");
        if (name_equal(listed + (*listed == ' '), key))
            return true;
    }
    return false;
}

static bool add_distinct(const axes *lists, const check_plan *common, buffer *plans, char *keys,
                         size_t keys_size, problem *why) {
    string_set titles;
    string_set_init(&titles);
    int total = (int)axes_combinations(lists);
    int number = 0;
    unsigned never_applied = common->required;
    for (; number < total; number++) {
        check_plan plan = *common;
        model *built = select_plan(lists, number, &plan, why) ? model_create(&plan, why) : NULL;
        if (!built)
            break;
        /* A list for a parameter that this algorithm lacks would repeat it. */
        char title[512];
        check_plan_describe(&plan, built, title, sizeof title);
        text_append(title, sizeof title, " %d", (int)plan.schedules);
        uint32_t known = titles.count;
        if (string_set_add(&titles, title, strlen(title), string_hash(title, strlen(title))) ==
            known)
            BUFFER_PUSH(plans, check_plan, plan);
        collect_keys(built->params, keys, keys_size);
        collect_keys(built->unsaid_keys, keys, keys_size);
        never_applied &= built->idle_requirements;
        built->destroy(built);
    }
    string_set_free(&titles);
    if (number < total || !never_applied)
        return number == total;
    problem_set(why, "--require: ");
    property_describe_idle(never_applied & -never_applied, why->text, sizeof why->text);
    return false;
}

bool combinations_expand(const axes *lists, const check_plan *common, buffer *plans, problem *why) {
    if (axes_combinations(lists) > MOST_COMBINATIONS)
        return problem_set(why, "the lists make more than %d combinations", MOST_COMBINATIONS);
    char keys[512] = "";
    if (!add_distinct(lists, common, plans, keys, sizeof keys, why))
        return false;
    for (const axis *along = lists->all; along < lists->all + lists->count; along++)
        if (along->is_param && !is_listed(along->name, keys))
            return problem_set(why, "--param: no selected algorithm knows '%.100s'; choose from %s",
                               along->name, keys);
    return true;
}
