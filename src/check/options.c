#include "check/options.h"

#include "check/combinations.h"
#include "check/models.h"

#include <errno.h>
#include <getopt.h>
#include <libgen.h>
#include <limits.h>
#include <unistd.h>

static const char usage[] =
    "Usage: dmutex-check --algo LIST [OPTION]...\n"
    "       dmutex-check --replay FILE\n"
    "Runs algorithms through every ordering of requests, releases and messages, without MPI, and\n"
    "checks exclusion, liveness and the guarantees that each claims. Every combination of the\n"
    "comma-separated lists runs.\n"
    "\n"
    "  --algo LIST            algorithms (see --list), or all\n"
    "  --ranks LIST           1 to 64 (default 3; for cohort, two nodes)\n"
    "  --requests LIST        by each rank (default 1; with --random, 3)\n"
    "  --requesters LIST      only this many ranks make requests, from rank 0 (default all)\n"
    "  --param KEY=LIST       a parameter of the algorithms that know it; repeatable\n"
    "  --home LIST            the rank where the token or the coordinator starts (default 0)\n"
    "  --ranks-per-node LIST  place ranks in blocks (default 1; for cohort, 2)\n"
    "  --placement LIST       or by a letter for each rank's node, such as abab\n"
    "  --reorder              messages may overtake each other on a channel\n"
    "\n"
    "  --require LIST         check these even if not claimed:\n"
    "                         causal-order, fcfs, bypass, safe-registers\n"
    "  --skip LIST            leave these out even if claimed\n"
    "  --bypass LIST          require this bound on overtaking (default: as claimed, or ranks - "
    "1)\n"
    "  --app-messages LIST    messages of the application's own, which also order requests\n"
    "                         (default 0; with --require causal-order, 1)\n"
    "\n"
    "  --random COUNT         run this many random schedules instead of every ordering\n"
    "  --seed NUMBER          for --random (default 1)\n"
    "  --max-states COUNT     stop as incomplete beyond this (default 1000000000)\n"
    "  --max-memory SIZE      or beyond this, in K, M or G (default 4G)\n"
    "  --output FILE          a new file for the counterexample (default "
    "ALGO-RANKS.counterexample)\n"
    "  --replay FILE          run a saved counterexample again\n"
    "  --list, --help, --version\n"
    "\n"
    "Exit status: 0 all passed, 1 a failure or an incomplete search, 2 bad usage or input.\n";

enum {
    AXIS = 256,
    EACH,
    ALGO,
    PARAM,
    REORDER,
    SEED,
    MAX_STATES,
    MAX_MEMORY,
    OUTPUT,
    REPLAY,
    LIST,
    HELP,
    VERSION
};

static const struct option known[] = {
    {"algo", required_argument, NULL, ALGO},
    {"ranks", required_argument, NULL, AXIS},
    {"requests", required_argument, NULL, AXIS},
    {"requesters", required_argument, NULL, AXIS},
    {"param", required_argument, NULL, PARAM},
    {"home", required_argument, NULL, AXIS},
    {"ranks-per-node", required_argument, NULL, AXIS},
    {"placement", required_argument, NULL, AXIS},
    {"reorder", no_argument, NULL, REORDER},
    {"require", required_argument, NULL, EACH},
    {"skip", required_argument, NULL, EACH},
    {"bypass", required_argument, NULL, AXIS},
    {"app-messages", required_argument, NULL, AXIS},
    {"random", required_argument, NULL, AXIS},
    {"seed", required_argument, NULL, SEED},
    {"max-states", required_argument, NULL, MAX_STATES},
    {"max-memory", required_argument, NULL, MAX_MEMORY},
    {"output", required_argument, NULL, OUTPUT},
    {"replay", required_argument, NULL, REPLAY},
    {"list", no_argument, NULL, LIST},
    {"help", no_argument, NULL, HELP},
    {"version", no_argument, NULL, VERSION},
    {NULL},
};

static bool parse_size(const char *text, int64_t *bytes, problem *why) {
    static const char *const units[] = {"K", "KB", "KiB", "M", "MB", "MiB", "G", "GB", "GiB", NULL};
    int digits = (int)strspn(text, "0123456789.");
    int unit = name_index(units, text + digits);
    char number[32];
    snprintf(number, sizeof number, "%.*s", digits, text);
    double count = 0;
    if (unit < 0 || !parse_decimal("", number, 0.001, 1e6, &count, why))
        return problem_set(why,
                           "--max-memory: '%.100s' is not a size; write a number up to 1000000 "
                           "with the unit K, M or G (500M, 4G)",
                           text);
    *bytes = (int64_t)(count * (double)(INT64_C(1024) << 10 * (unit / 3)));
    return true;
}

static bool is_free_for_output(const char *file, problem *why) {
    char copy[PATH_MAX];
    if (!*file || strlen(file) + sizeof "-2147483647" > sizeof copy)
        return problem_set(why, "--output: '%.100s' is not a file name", file);
    if (access(file, F_OK) == 0)
        return problem_set(why, "--output: '%.500s' exists; remove it or choose another name",
                           file);
    snprintf(copy, sizeof copy, "%s", file);
    if (errno != ENOENT || access(dirname(copy), W_OK) != 0)
        return problem_set(why, "--output: cannot create '%.500s': %s", file, strerror(errno));
    return true;
}

static void print_names(void) {
    bool is_lock;
    const char *name;
    for (int i = 0; (name = model_name_at(i, &is_lock)); i++)
        puts(name);
}

static bool set_each(scenario *common, const char *key, char *list, problem *why) {
    while (list)
        if (!scenario_set(common, key, strsep(&list, ","), why))
            return false;
    return true;
}

static bool add_param(combinations *lists, char *text, problem *why) {
    char *equals = strchr(text, '=');
    if (!equals || equals == text)
        return problem_set(why, "--param: '%.100s' is not KEY=VALUE", text);
    *equals = '\0';
    combinations_add(lists, text, true, equals + 1);
    return true;
}

static bool take_option(options *self, combinations *lists, const struct option *which,
                        problem *why) {
    switch (which->val) {
    case ALGO:
    case AXIS:
        combinations_add(lists, which->val == ALGO ? "algorithm" : which->name, false, optarg);
        return true;
    case EACH:
        return set_each(&lists->common, which->name, optarg, why);
    case PARAM:
        return add_param(lists, optarg, why);
    case REORDER:
        return scenario_set(&lists->common, which->name, "yes", why);
    case SEED:
        return parse_integer("--seed", optarg, 0, INT64_MAX, &self->seed, why);
    case MAX_STATES:
        return parse_integer("--max-states", optarg, 1, INT32_MAX, &self->limits.states, why);
    case MAX_MEMORY:
        return parse_size(optarg, &self->limits.bytes, why);
    case OUTPUT:
        self->output = optarg;
        return is_free_for_output(optarg, why);
    case REPLAY:
        self->replay = optarg;
        return true;
    case LIST:
        print_names();
        break;
    default:
        fputs(which->val == HELP ? usage : "dmutex-check " DMUTEX_VERSION_TEXT "\n", stdout);
    }
    self->is_answered = true;
    return true;
}

static bool read_arguments(options *self, combinations *lists, int argc, char **argv,
                           problem *why) {
    const char *not_for_replay = NULL;
    bool has_seed = false;
    bool is_random = false;
    while (!self->is_answered && optind < argc) {
        const char *argument = argv[optind];
        int index = 0;
        int code = getopt_long(argc, argv, "+:h", known, &index);
        if (code == -1)
            return problem_set(why, "unexpected argument '%.100s'; see --help", argument);
        if (code == ':')
            return problem_set(why, "option '%.100s' needs a value", argument);
        if (code == '?')
            return problem_set(why, "unknown option '%.100s'; see --help", argument);
        if (!take_option(self, lists, code == 'h' ? &(struct option){.val = HELP} : &known[index],
                         why))
            return false;
        if (code != REPLAY && code != MAX_STATES && code != MAX_MEMORY)
            not_for_replay = known[index].name;
        has_seed |= code == SEED;
        is_random |= name_equal(known[index].name, "random");
    }
    if (has_seed && !is_random && !self->is_answered)
        return problem_set(why, "'--seed' applies only to --random COUNT");
    if (self->replay && not_for_replay && !self->is_answered)
        return problem_set(why, "'--%s' does not apply to --replay, whose file says what to run",
                           not_for_replay);
    return true;
}

bool options_parse(options *self, int argc, char **argv, problem *why) {
    *self = (options){.seed = 1, .limits = {.states = 1000000000, .bytes = INT64_C(4) << 30}};
    combinations lists = {.common = scenario_default()};
    bool ok =
        read_arguments(self, &lists, argc, argv, why) &&
        (self->is_answered || self->replay || combinations_expand(&lists, &self->scenarios, why));
    combinations_free(&lists);
    return ok;
}
