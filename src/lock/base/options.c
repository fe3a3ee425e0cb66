#include "lock/base/options.h"

#include "common/random.h"
#include "engine/compose/recovery.h"
#include "mpi/quirks.h"
#include "mpi/ulfm.h"
#include "plugin/loader.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { MAX_KEYS = 32, MAX_VALUE = 128 };
enum { OPTION_PROGRESS, OPTION_PROGRESS_CPU, OPTION_DEADLOCK, OPTION_SURVIVE };

static const char *const deadlock_names[] = {"none", "detect", NULL};
static const char *const no_or_yes[] = {"no", "yes", NULL};

static const param_spec common_options[] = {
    [OPTION_PROGRESS] = {"progress", "", "shared", PARAM_CHOICE, .words = progress_names},
    [OPTION_PROGRESS_CPU] = {"progress_cpu", "", "-1", PARAM_INTEGER, -1, 1 << 20},
    [OPTION_DEADLOCK] = {"deadlock", "", "none", PARAM_CHOICE, .words = deadlock_names},
    [OPTION_SURVIVE] = {"survive", "", "no", PARAM_CHOICE, .words = no_or_yes},
    {0},
};

enum { OPTION_FIRST_SEQUENCE, OPTION_RECURSIVE };

/* The first number is at most 2^62, so that all stay below 2^63 for a century. */
static const param_spec holder_options[] = {
    [OPTION_FIRST_SEQUENCE] = {"first_sequence", "", "0", PARAM_INTEGER, 0, INT64_C(1) << 62},
    [OPTION_RECURSIVE] = {"recursive", "", "no", PARAM_CHOICE, .words = no_or_yes},
    {0},
};

static const param_spec plugin_options[] = {{"plugin"}, {0}};

typedef struct info_copy {
    int count;
    setting settings[MAX_KEYS];
    char keys[MAX_KEYS][MPI_MAX_INFO_KEY + 1];
    char values[MAX_KEYS][MAX_VALUE + 1];
    char path[MPI_MAX_INFO_VAL + 1];
} info_copy;

static int copy_info(MPI_Info info, info_copy *copy) {
    copy->count = 0;
    if (info != MPI_INFO_NULL)
        MPI_Info_get_nkeys(info, &copy->count);
    if (copy->count > MAX_KEYS)
        return fail_because(DMUTEX_ERR_OPTION, "the info object has more than %d keys", MAX_KEYS);
    for (int i = 0; i < copy->count; i++) {
        int length;
        int found;
        MPI_Info_get_nthkey(info, i, copy->keys[i]);
        MPI_Info_get_valuelen(info, copy->keys[i], &length, &found);
        bool is_path = params_find(plugin_options, copy->keys[i]) >= 0;
        if (length >= MAX_VALUE && !is_path)
            return fail_because(DMUTEX_ERR_OPTION, "%s: the value is longer than %d bytes",
                                copy->keys[i], MAX_VALUE - 1);
        char *value = is_path ? copy->path : copy->values[i];
        MPI_Info_get(info, copy->keys[i], is_path ? MPI_MAX_INFO_VAL : MAX_VALUE, value, &found);
        copy->settings[i] = (setting){copy->keys[i], value};
    }
    return DMUTEX_SUCCESS;
}

/* MPI ignores keys that it does not know, but a misspelt one here would change what is measured. */
static int refuse_unknown_keys(const info_copy *copy, const lock_choice *choice) {
    for (int i = 0; i < copy->count; i++) {
        if (params_find(common_options, copy->keys[i]) >= 0 ||
            params_find(holder_options, copy->keys[i]) >= 0 ||
            params_find(plugin_options, copy->keys[i]) >= 0 ||
            lock_choice_knows(choice, copy->keys[i]))
            continue;
        char known[256] = "";
        params_list_names(common_options, known, sizeof known);
        params_list_names(holder_options, known, sizeof known);
        params_list_names(plugin_options, known, sizeof known);
        lock_choice_list_keys(choice, known, sizeof known);
        return fail_because(DMUTEX_ERR_OPTION, "unknown info key '%s'; %s takes %s", copy->keys[i],
                            choice->kind.name, known);
    }
    return DMUTEX_SUCCESS;
}

static int check_thread_level(const set_options *options) {
    return options->choice.protocol && options->progress != PROGRESS_NONE &&
                   mpi_thread_level() < MPI_THREAD_MULTIPLE
               ? fail(DMUTEX_ERR_THREAD_LEVEL)
               : DMUTEX_SUCCESS;
}

static int check_survival(const set_options *options) {
    problem why;
    const char *obstacle = recovery_supports(&options->choice, &why) ? ulfm_obstacle() : why.text;
    return obstacle ? fail_because(DMUTEX_ERR_UNSUPPORTED, "survive=yes: %s", obstacle)
                    : DMUTEX_SUCCESS;
}

static int load_plugin(const info_copy *copy) {
    const char *path = setting_value(copy->settings, copy->count, plugin_options->name);
    problem cause;
    return !path || plugin_load(path, &cause)
               ? DMUTEX_SUCCESS
               : fail_because(DMUTEX_ERR_OPTION, "plugin '%.400s': %.600s", path, cause.text);
}

int options_read(const char *algorithm, MPI_Info info, int ranks, set_options *options) {
    info_copy copy;
    int code = copy_info(info, &copy);
    if (!code)
        code = load_plugin(&copy);
    if (code)
        return code;
    lock_kind kind;
    if (!catalog_find(algorithm, &kind, error_details()))
        return DMUTEX_ERR_ALGORITHM;
    int64_t common[MAX_PARAMS];
    int64_t holder[MAX_PARAMS];
    if (!params_resolve(common_options, copy.settings, copy.count, ranks, common,
                        error_details()) ||
        !params_resolve(holder_options, copy.settings, copy.count, ranks, holder,
                        error_details()) ||
        !lock_choose(&kind, copy.settings, copy.count, ranks, &options->choice, error_details()))
        return DMUTEX_ERR_OPTION;
    options->progress = (progress_mode)common[OPTION_PROGRESS];
    options->progress_cpu = (int)common[OPTION_PROGRESS_CPU];
    options->detects_deadlock = common[OPTION_DEADLOCK];
    options->survives = common[OPTION_SURVIVE];
    options->first_sequence = (uint64_t)holder[OPTION_FIRST_SEQUENCE];
    options->is_recursive = holder[OPTION_RECURSIVE];
    code = refuse_unknown_keys(&copy, &options->choice);
    if (!code && options->survives)
        code = check_survival(options);
    return code ? code : check_thread_level(options);
}

int64_t options_fingerprint(const set_options *options, int count) {
    char text[512];
    snprintf(text, sizeof text, "%s %d %d %d %d %" PRIu64, options->choice.kind.name, count,
             options->progress, options->detects_deadlock, options->survives,
             options->first_sequence);
    lock_choice_format(&options->choice, text, sizeof text);
    return (int64_t)(mix_text(text) >> 1);
}

int64_t options_plugin_build(const set_options *options) {
    const plugin *own = plugin_of(&options->choice);
    return own ? (int64_t)(mix_text(own->hash) >> 1) : 0;
}
