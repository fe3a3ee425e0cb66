#include "profile/settings.h"

#include "measure/command_line.h"
#include "plugin/loader.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *const locking_names[] = {"auto", "eager", "lazy", "nocheck", NULL};

/* Without a thread, a rank that sits in the program's own MPI calls would answer nobody. */
static const char *const progress_with_thread[] = {"shared", "dedicated", NULL};
static const param_spec thread_params[] = {
    {"progress", "", "shared", PARAM_CHOICE, .words = progress_with_thread},
    {"progress_cpu", "", "-1", PARAM_INTEGER, -1, 1 << 20},
    {0},
};

static bool copy_variable(const char *variable, const char *option, const char *fallback,
                          char *text, size_t size, problem *why) {
    const char *value = getenv(variable);
    if (value && !*value)
        return problem_set(why, "%s is empty", option);
    return (size_t)snprintf(text, size, "%s", value ? value : fallback) < size ||
           problem_set(why, "%s is longer than %zu bytes", option, size - 1);
}

static bool load_plugin(const profile_settings *self, problem *why) {
    const char *library = getenv(PLUGIN_VARIABLE);
    problem cause;
    if (library && !*self->lock)
        return problem_set(why, "--plugin has no effect unless --lock names its algorithm");
    return !library || plugin_load(library, &cause) ||
           problem_set(why, "--plugin '%.400s': %.600s", library, cause.text);
}

bool settings_read(profile_settings *self, problem *why) {
    static const char *const choices[] = {"auto", "eager", "lazy", NULL};
    *self = (profile_settings){.replaces_profile = getenv(FORCE_VARIABLE)};
    const char *locking_text = getenv(LOCKING_VARIABLE);
    int index = LOCKING_AUTO;
    if (!copy_variable(OUTPUT_VARIABLE, "--output", DEFAULT_OUTPUT, self->folder,
                       sizeof self->folder, why) ||
        !copy_variable(LOCK_VARIABLE, "--lock", "", self->lock, sizeof self->lock, why) ||
        !copy_variable(PARAM_VARIABLE, "--param", "", self->params, sizeof self->params, why) ||
        !load_plugin(self, why) ||
        (locking_text && !parse_choice("--locking", locking_text, choices, &index, why)))
        return false;
    self->locking = (locking)index;
    return *self->lock || !*self->params ||
           problem_set(why, "--param sets a parameter of the lock that --lock names; add --lock");
}

void settings_leave_environment(void) {
    static const char *const variables[] = {OUTPUT_VARIABLE,  LOCK_VARIABLE,  PARAM_VARIABLE,
                                            LOCKING_VARIABLE, FORCE_VARIABLE, PROCESS_VARIABLE,
                                            PLUGIN_VARIABLE};
    for (int i = 0; i < COUNT_OF(variables); i++)
        unsetenv(variables[i]);
}

static bool split_params(const char *text, asked_lock *lock, problem *why) {
    snprintf(lock->storage, sizeof lock->storage, "%s", text);
    lock->count = 0;
    for (char *rest = *text ? lock->storage : NULL; rest;) {
        char *value = list_take_item(&rest);
        const char *key = strsep(&value, "=");
        if (!*key || !value || !*value)
            return problem_set(why, "--param: '%.100s' is not KEY=VALUE, with one value", text);
        if (setting_value(lock->params, lock->count, key))
            return problem_set(why, "--param: '%.100s' is given twice", key);
        if (lock->count == MAX_LOCK_PARAMS)
            return problem_set(why, "--param: more than %d keys", MAX_LOCK_PARAMS);
        lock->params[lock->count++] = (setting){key, value};
    }
    return true;
}

static bool require_known_keys(const asked_lock *lock, problem *why) {
    for (int i = 0; i < lock->count; i++) {
        const char *key = lock->params[i].key;
        if (params_find(thread_params, key) >= 0 || lock_choice_knows(&lock->choice, key))
            continue;
        char known[256] = "";
        params_list_names(thread_params, known, sizeof known);
        lock_choice_list_keys(&lock->choice, known, sizeof known);
        return problem_set(why, "--param: unknown key '%.100s'; %s takes %s", key,
                           lock->choice.kind.name, known);
    }
    return true;
}

bool settings_choose_lock(const profile_settings *self, int ranks, asked_lock *lock, problem *why) {
    lock_kind kind;
    int64_t values[MAX_PARAMS];
    if (!catalog_find(self->lock, &kind, why) || !split_params(self->params, lock, why) ||
        !lock_choose(&kind, lock->params, lock->count, ranks, &lock->choice, why) ||
        !require_known_keys(lock, why) ||
        !params_resolve(thread_params, lock->params, lock->count, ranks, values, why))
        return false;
    int holders = lock_choice_holders(&lock->choice, ranks);
    return holders == 1 ||
           problem_set(why,
                       "%s admits %d ranks at once, and a window lock only one; set --param k=1",
                       kind.name, holders);
}
