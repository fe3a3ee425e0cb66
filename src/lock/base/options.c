#include "lock/base/options.h"

#include "common/random.h"
#include "engine/compose/recovery.h"
#include "mpi/quirks.h"
#include "mpi/ulfm.h"
#include "plugin/loader.h"

#include <inttypes.h>
#include <stdio.h>

enum { MAX_KEYS = 32 };
enum { PROGRESS, PROGRESS_CPU, DEADLOCK, SURVIVE, FIRST_SEQUENCE, RECURSIVE, OPTIONS };

static const char *const deadlock_names[] = {"none", "detect", NULL};
static const char *const no_or_yes[] = {"no", "yes", NULL};

/* The first sequence number is at most 2^62, so that all stay below 2^63 for a century. */
static const param_spec specs[OPTIONS + 1] = {
    [PROGRESS] = {"progress", "", "shared", PARAM_CHOICE, .words = progress_names},
    [PROGRESS_CPU] = {"progress_cpu", "", "-1", PARAM_INTEGER, -1, 1 << 20},
    [DEADLOCK] = {"deadlock", "", "none", PARAM_CHOICE, .words = deadlock_names},
    [SURVIVE] = {"survive", "", "no", PARAM_CHOICE, .words = no_or_yes},
    [FIRST_SEQUENCE] = {"first_sequence", "", "0", PARAM_INTEGER, 0, INT64_C(1) << 62},
    [RECURSIVE] = {"recursive", "", "no", PARAM_CHOICE, .words = no_or_yes},
};

typedef struct info_copy {
    int count;
    setting settings[MAX_KEYS];
    char keys[MAX_KEYS][MPI_MAX_INFO_KEY + 1];
    char values[MAX_KEYS][MPI_MAX_INFO_VAL + 1];
} info_copy;

static bool copy_info(MPI_Info info, info_copy *copy, problem *why) {
    copy->count = 0;
    if (info != MPI_INFO_NULL)
        MPI_Info_get_nkeys(info, &copy->count);
    if (copy->count > MAX_KEYS)
        return problem_set(why, "the info object has more than %d keys", MAX_KEYS);
    for (int i = 0, found; i < copy->count; i++) {
        MPI_Info_get_nthkey(info, i, copy->keys[i]);
        MPI_Info_get(info, copy->keys[i], MPI_MAX_INFO_VAL, copy->values[i], &found);
        copy->settings[i] = (setting){copy->keys[i], copy->values[i]};
    }
    return true;
}

static bool load_plugin(const info_copy *copy, problem *why) {
    const char *path = setting_value(copy->settings, copy->count, "plugin");
    problem cause;
    return !path || plugin_load(path, &cause) ||
           problem_set(why, "plugin '%.400s': %.600s", path, cause.text);
}

/* MPI ignores keys that it does not know, but a misspelt one here would change what is measured. */
static bool knows_all_keys(const info_copy *copy, const lock_choice *choice, problem *why) {
    for (int i = 0; i < copy->count; i++) {
        const char *key = copy->keys[i];
        if (params_find(specs, key) >= 0 || name_equal(key, "plugin") ||
            lock_choice_knows(choice, key))
            continue;
        char known[256] = "plugin";
        params_list_names(specs, known, sizeof known);
        lock_choice_list_keys(choice, known, sizeof known);
        return problem_set(why, "unknown info key '%s'; %s takes %s", key, choice->kind.name,
                           known);
    }
    return true;
}

static int check_together(const set_options *options) {
    const lock_choice *choice = &options->choice;
    if (options->survives) {
        problem why;
        const char *obstacle = recovery_supports(choice, &why) ? ulfm_obstacle() : why.text;
        if (obstacle)
            return fail_because(DMUTEX_ERR_UNSUPPORTED, "survive=yes: %s", obstacle);
    }
    if (choice->protocol && options->progress != PROGRESS_NONE &&
        mpi_thread_level() < MPI_THREAD_MULTIPLE)
        return fail(DMUTEX_ERR_THREAD_LEVEL);
    if (options->first_sequence && !options->is_numbered)
        return fail_because(DMUTEX_ERR_OPTION,
                            "first_sequence: the entries of %s have no sequence numbers",
                            choice->kind.name);
    return DMUTEX_SUCCESS;
}

static uint64_t fingerprint_of(const set_options *options) {
    char text[512];
    snprintf(text, sizeof text, "%s %d %d %d %" PRIu64, options->choice.kind.name,
             options->progress, options->detects_deadlock, options->survives,
             options->first_sequence);
    lock_choice_format(&options->choice, text, sizeof text);
    return mix_text(text);
}

int options_read(const char *algorithm, MPI_Info info, int ranks, set_options *options) {
    problem *why = error_details();
    info_copy copy;
    if (!copy_info(info, &copy, why) || !load_plugin(&copy, why))
        return DMUTEX_ERR_OPTION;
    lock_kind kind;
    if (!catalog_find(algorithm, &kind, why))
        return DMUTEX_ERR_ALGORITHM;
    int64_t values[OPTIONS];
    _Static_assert(OPTIONS >= (int)MAX_PARAMS, "params_resolve clears that many");
    lock_choice choice;
    if (!params_resolve(specs, copy.settings, copy.count, ranks, values, why) ||
        !lock_choose(&kind, copy.settings, copy.count, ranks, &choice, why) ||
        !knows_all_keys(&copy, &choice, why))
        return DMUTEX_ERR_OPTION;
    const plugin *own = plugin_of(&choice);
    *options = (set_options){.choice = choice,
                             .progress = (progress_mode)values[PROGRESS],
                             .progress_cpu = (int)values[PROGRESS_CPU],
                             .first_sequence = (uint64_t)values[FIRST_SEQUENCE],
                             .detects_deadlock = values[DEADLOCK],
                             .survives = values[SURVIVE],
                             .is_recursive = values[RECURSIVE],
                             .is_numbered = lock_choice_is_numbered(&choice, ranks),
                             .plugin_build = own ? mix_text(own->hash) : 0};
    options->fingerprint = fingerprint_of(options);
    return check_together(options);
}
