#include "profile/settings.h"

#include "common/clock.h"
#include "common/launcher_promise.h"
#include "measure/command_line.h"
#include "plugin/loader.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

profile_settings settings;
setting lock_params[MAX_LIST_ITEMS];
int lock_param_count;

const char *const locking_names[] = {"auto", "eager", "lazy", "nocheck", NULL};

/* Without a thread, a rank that sits in the program's own MPI calls would answer nobody. */
static const char *const progress_with_thread[] = {"shared", "dedicated", NULL};
static const param_spec thread_params[] = {
    {"progress", "", "shared", PARAM_CHOICE, .words = progress_with_thread},
    {"progress_cpu", "", "-1", PARAM_INTEGER, -1, 1 << 20},
    {0},
};

short_text variable_of(const char *option) {
    short_text name = short_text_of("DMUTEX_PROFILE_%s", option + strlen("--"));
    for (char *letter = name.text; *letter; letter++)
        if (*letter >= 'a')
            *letter -= 'a' - 'A'; /* toupper would follow the program's locale */
    return name;
}

void settings_leave_environment(void) {
    static const char *const options[] = {"--output", "--force", "--lock",
                                          "--plugin", "--param", "--locking"};
    for (int i = 0; i < COUNT_OF(options); i++)
        unsetenv(variable_of(options[i]).text);
    unsetenv(PROCESS_VARIABLE);
}

/* A launcher may end the job when the first rank exits, so the others give rank 0 time to speak.
 * If the job then still runs, the problem may be their host's alone, and its first rank says it. */
void settings_complain(const problem *why) {
    launcher_promise own = launcher_promise_read();
    if (own.rank)
        sleep_ns((own.rank_on_host ? 600 : 400) * NS_PER_MS);
    if (!own.rank || !own.rank_on_host)
        fprintf(stderr, "dmutex-profile: %s\n", why->text);
}

static const char *value_of(const char *option) {
    return getenv(variable_of(option).text);
}

static void copy_value(const char *option, const char *fallback, char *text, size_t size) {
    const char *value = value_of(option);
    if (value && !*value)
        refuse("%s is empty", option);
    if ((size_t)snprintf(text, size, "%s", value ? value : fallback) >= size)
        refuse("%s is longer than %zu bytes", option, size - 1);
}

void settings_split_params(void) {
    static char storage[MAX_PARAM_TEXT];
    memcpy(storage, settings.params, sizeof storage);
    lock_param_count = 0;
    for (char *rest = *storage ? storage : NULL; rest;) {
        char *value = list_take_item(&rest);
        const char *key = strsep(&value, "=");
        if (!*key || !value || !*value)
            refuse("--param: '%.100s' is not KEY=VALUE, with one value", settings.params);
        if (setting_value(lock_params, lock_param_count, key))
            refuse("--param: '%.100s' is given twice", key);
        if (lock_param_count == COUNT_OF(lock_params))
            refuse("--param: more than %d keys", COUNT_OF(lock_params));
        lock_params[lock_param_count++] = (setting){key, value};
    }
}

bool settings_choose_lock(int ranks, lock_choice *choice, problem *why) {
    lock_kind kind;
    return catalog_find(settings.lock, &kind, why) &&
           lock_choose(&kind, lock_params, lock_param_count, ranks, choice, why);
}

/* Refuses a lock that cannot stand in for MPI's. */
static lock_choice check_lock(int ranks) {
    lock_choice choice = {0};
    problem why;
    refuse_unless(settings_choose_lock(ranks, &choice, &why), &why);
    char known[256] = "";
    params_list_names(thread_params, known, sizeof known);
    lock_choice_list_keys(&choice, known, sizeof known);
    for (const setting *each = lock_params; each < lock_params + lock_param_count; each++)
        if (params_find(thread_params, each->key) < 0 && !lock_choice_knows(&choice, each->key))
            refuse("--param: unknown key '%.100s'; %s takes %s", each->key, choice.kind.name,
                   known);
    int64_t values[MAX_PARAMS];
    refuse_unless(params_resolve(thread_params, lock_params, lock_param_count, ranks, values, &why),
                  &why);
    if (lock_choice_holders(&choice, ranks) > 1)
        refuse("%s admits %d ranks at once, and a window lock only one; set --param k=1",
               choice.kind.name, lock_choice_holders(&choice, ranks));
    return choice;
}

bool settings_read(void) {
    enum { GUESSED_RANKS = 1024 }; /* no lock's parameter is likely to exceed it */
    static const char *const choices[] = {"auto", "eager", "lazy", NULL};
    copy_value("--output", DEFAULT_OUTPUT, settings.folder, sizeof settings.folder);
    copy_value("--lock", "", settings.lock, sizeof settings.lock);
    copy_value("--param", "", settings.params, sizeof settings.params);
    settings.replaces_profile = value_of("--force");
    if (value_of("--locking"))
        settings.locking = choice_of((setting){"--locking", value_of("--locking")}, choices);
    const char *library = value_of("--plugin");
    if (!*settings.lock) {
        if (library || *settings.params)
            refuse("%s has no effect by itself; add --lock", library ? "--plugin" : "--param");
        return false;
    }
    problem why;
    if (library && !plugin_load(library, &why))
        refuse("--plugin '%.400s': %.600s", library, why.text);
    settings_split_params();
    int ranks = launcher_promise_read().ranks;
    lock_choice choice = check_lock(ranks > 0 ? ranks : GUESSED_RANKS);
    snprintf(settings.lock, sizeof settings.lock, "%s", choice.kind.name);
    return choice.protocol;
}
