#include "check/models.h"

#include "algos/registry.h"

const char *model_name_at(int index, bool *is_lock) {
    if (index < protocol_count()) {
        *is_lock = !(protocol_at(index)->traits & TRAIT_CONTROL);
        return protocol_at(index)->name;
    }
    index -= protocol_count();
    *is_lock = index == 0;
    return index == 0 ? "cohort" : index == 1 ? "detector" : NULL;
}

static bool spell_name(scenario *plan, problem *why) {
    problem_set(why, "--algo: unknown algorithm '%.100s'; choose from all", plan->algorithm);
    bool is_lock;
    const char *name;
    for (int i = 0; (name = model_name_at(i, &is_lock)); i++) {
        if (name_equal(name, plan->algorithm)) {
            plan->algorithm = name;
            return true;
        }
        text_append(why->text, sizeof why->text, ", %s", name);
    }
    return false;
}

static void default_to_two_nodes_of_two(scenario *plan) {
    if (plan->nodes)
        return;
    if (plan->ranks_per_node < 0)
        plan->ranks_per_node = 2;
    if (plan->ranks < 0)
        plan->ranks = 2 * plan->ranks_per_node < MOST_RANKS ? 2 * plan->ranks_per_node : MOST_RANKS;
}

model *model_create(scenario *plan, problem *why) {
    if (!spell_name(plan, why))
        return NULL;
    bool is_cohort = name_equal(plan->algorithm, "cohort");
    if (is_cohort)
        default_to_two_nodes_of_two(plan);
    if (!scenario_complete(plan, why))
        return NULL;
    const protocol *algorithm = protocol_find(plan->algorithm);
    if (algorithm)
        return protocol_model_create(algorithm, plan, why);
    if (plan->required || plan->app_messages) {
        problem_set(why, "--require, --bypass and --app-messages do not apply to '%s'",
                    plan->algorithm);
        return NULL;
    }
    return is_cohort ? cohort_model_create(plan, why) : detector_model_create(plan, why);
}
