#include "check/subject.h"

#include "engine/compose/recovery.h"
#include "engine/drive/rules.h"
#include "engine/layers/data/data.h"

static const char detector_name[] = "detector";

static bool is_opaque(const lock_kind *kind) {
    return kind->backend == BACKEND_WIN_LOCK || kind->backend == BACKEND_ARMCI;
}

const char *subject_name_at(int index, bool *is_lock) {
    for (int i = 0; i < catalog_count(); i++) {
        lock_kind kind = catalog_at(i);
        *is_lock = !(kind.abilities & LOCK_IS_CONTROL);
        if (!is_opaque(&kind) && index-- == 0)
            return kind.name;
    }
    *is_lock = false;
    return index == 0 ? detector_name : NULL;
}

static bool find_kind(check_plan *plan, lock_kind *kind, problem *why) {
    if (name_equal(plan->algorithm, detector_name)) {
        plan->algorithm = detector_name;
        return catalog_find("central", kind, why);
    }
    if (catalog_find(plan->algorithm, kind, why)) {
        plan->algorithm = kind->name;
        return !is_opaque(kind) ||
               problem_set(why,
                           "--algo: '%s' cannot be checked, because its steps are taken inside "
                           "another library; see --list",
                           kind->name);
    }
    problem_set(why, "--algo: unknown algorithm '%.100s'; choose from all", plan->algorithm);
    bool is_lock;
    const char *name;
    for (int i = 0; (name = subject_name_at(i, &is_lock)); i++)
        text_append(why->text, sizeof why->text, ", %s", name);
    return false;
}

static void default_to_two_nodes_of_two(check_plan *plan) {
    if (plan->nodes)
        return;
    if (plan->ranks_per_node < 0)
        plan->ranks_per_node = 2;
    if (plan->ranks < 0)
        plan->ranks = 2 * plan->ranks_per_node < MOST_RANKS ? 2 * plan->ranks_per_node : MOST_RANKS;
}

/* A lock in shared memory has one node whatever the options say, so that `all` takes any. */
static bool place_ranks(subject *self, check_plan *plan, const lock_kind *kind, problem *why) {
    if (kind->backend == BACKEND_COHORT || kind->abilities & LOCK_CHOOSES)
        default_to_two_nodes_of_two(plan);
    if (!check_plan_complete(plan, why))
        return false;
    if (kind->memory && kind->memory->space == SPACE_NODE) {
        plan->nodes = NULL;
        plan->ranks_per_node = plan->ranks;
    }
    self->nodes = check_plan_placement(plan, self->node_storage);
    return true;
}

enum { LOCKS, DEPTH, RETRIES };

/* A scenario's users take what its statements say, so there the bounds on them go unsaid. */
static bool read_set_params(subject *self, const param_spec *specs, model *named, problem *why) {
    const check_plan *plan = &self->plan;
    int64_t values[MAX_PARAMS];
    if (!params_resolve(specs, plan->settings, plan->setting_count, self->layout.ranks, values,
                        why))
        return false;
    const param_spec locks_only[] = {specs[LOCKS], {NULL}};
    params_format(plan->is_staged ? locks_only : specs, values, named->params,
                  sizeof named->params);
    self->layout.locks = (int)values[LOCKS];
    self->depth = (int)values[DEPTH];
    self->retries = (int)values[RETRIES];
    return true;
}

/* Several locks without a detector. Users that take more than one each can deadlock. */
static bool configure_set(subject *self, model *named, problem *why) {
    const check_plan *plan = &self->plan;
    const param_spec specs[] = {
        [LOCKS] = {"locks", "", "1", PARAM_INTEGER, 1, MOST_LOCKS},
        [DEPTH] = {"depth", "", plan->is_staged ? "64" : "1", PARAM_INTEGER, 1, MOST_LOCKS},
        {NULL}};
    if (!setting_value(plan->settings, plan->setting_count, specs[LOCKS].name))
        return true;
    if (!read_set_params(self, specs, named, why))
        return false;
    if (self->depth > self->layout.locks)
        self->depth = self->layout.locks;
    return self->layout.locks == 1 || !check_plan_recovers(plan) ||
           problem_set(why, "locks: a recovery can be checked only of one lock");
}

static bool configure_detector(subject *self, model *named, problem *why) {
    const check_plan *plan = &self->plan;
    const param_spec specs[] = {[LOCKS] = {"locks", "", "3", PARAM_INTEGER, 1, MOST_LOCKS},
                                [DEPTH] = {"depth", "",
                                           plan->is_staged   ? "64"
                                           : plan->schedules ? "3"
                                                             : "2",
                                           PARAM_INTEGER, 1, MOST_LOCKS},
                                [RETRIES] = {"retries", "",
                                             plan->schedules || plan->is_staged ? "1000000" : "1",
                                             PARAM_INTEGER, 0, INT32_MAX},
                                {NULL}};
    if (plan->home)
        return problem_set(
            why,
            "--home: '%d' does not apply to the detector, whose locks are spread over the ranks",
            (int)plan->home);
    if (plan->threads > 1)
        return problem_set(why,
                           "--threads: '%d' does not apply to the detector, which follows one "
                           "thread of a rank at a time",
                           (int)plan->threads);
    protocol_env env = lock_choice_env(&self->choice, self->layout.ranks, &self->nodes);
    if (self->choice.protocol->keeper(&env) == NOBODY)
        return problem_set(
            why, "coordinator: 'elect' leaves the detector no rank to ask; choose a rank or home");
    return read_set_params(self, specs, named, why);
}

/* `passes` is 1 unless given, so that small runs reach the bound. Above the library's limit it is
 * that limit, which no run reaches either. */
static bool choose_lock(subject *self, const lock_kind *kind, problem *why) {
    const check_plan *plan = &self->plan;
    setting settings[MOST_SETTINGS + 1];
    int count = 0;
    for (int i = 0; i < plan->setting_count; i++)
        if (!name_equal(plan->settings[i].key, "passes"))
            settings[count++] = plan->settings[i];
    char passes_text[24];
    int at = params_find(kind->params, "passes");
    if (at >= 0) {
        const char *given = setting_value(plan->settings, plan->setting_count, "passes");
        int64_t passes = 1;
        int64_t most = kind->params[at].max;
        if (given && !parse_integer("passes", given, 0, INT32_MAX, &passes, why))
            return false;
        snprintf(passes_text, sizeof passes_text, "%" PRId64, passes < most ? passes : most);
        settings[count++] = (setting){"passes", passes_text};
    }
    if (!lock_choose(kind, settings, count, (int)plan->ranks, &self->choice, why))
        return false;
    /* Hints mean nothing without MPI, and `answering` covers runs with and without a grace wait. */
    self->choice.skips_grace = false;
    *self->choice.window_hints = '\0';
    return true;
}

static void name_params(const subject *self, model *named) {
    static const char no_group[] = " group=0";
    lock_choice_format(&self->choice, named->params, sizeof named->params);
    char *unsaid = strstr(named->params, no_group);
    if (unsaid)
        memmove(unsaid, unsaid + strlen(no_group), strlen(unsaid + strlen(no_group)) + 1);
    if (unsaid)
        text_append(named->unsaid_keys, sizeof named->unsaid_keys, " group");
    if (self->choice.local)
        text_append(named->unsaid_keys, sizeof named->unsaid_keys, " %s", local_params->name);
    if (!(self->choice.kind.abilities & LOCK_CHOOSES))
        text_append(named->unsaid_keys, sizeof named->unsaid_keys, " %s", permit_params->name);
    text_append(named->unsaid_keys, sizeof named->unsaid_keys, " %s", data_params->name);
}

/* A large record gets the layers that its size calls for, and only its first bytes. */
static bool lay_out(subject *self, model *named, problem *why) {
    name_params(self, named);
    self->layout.has_large_data = self->choice.data_size > MOST_BYTES_ON_TOKEN;
    if (self->choice.data_size > MOST_CHECKED_BYTES)
        self->choice.data_size = MOST_CHECKED_BYTES;
    if (self->plan.posts && !self->choice.data_size)
        return problem_set(why,
                           "--posts: '%d' needs a lock that guards data; add --param data_size=8",
                           (int)self->plan.posts);
    if (!engine_layout_complete(&self->layout, self->layout_storage, why))
        return false;
    self->takes_posts = self->plan.posts && layout_batches_posts(&self->layout);
    return true;
}

bool subject_can_survive(const char *name) {
    lock_kind kind;
    lock_choice choice;
    problem why;
    return catalog_find(name, &kind, &why) && lock_choose(&kind, NULL, 0, 1, &choice, &why) &&
           recovery_supports(&choice, &why);
}

static bool check_crashes(const subject *self, problem *why) {
    problem obstacle;
    if (self->layout.detects_deadlock)
        return problem_set(why, "--crashes does not apply to the detector; check central with it");
    return recovery_supports(&self->choice, &obstacle) ||
           problem_set(why, "--crashes: %.900s", obstacle.text);
}

void subject_narrow(subject *self, uint64_t survivors) {
    int ranks[MOST_RANKS];
    int count = 0;
    for (; survivors; survivors &= survivors - 1)
        ranks[count++] = __builtin_ctzll(survivors);
    layout_memory memory = {&self->asked, &self->nodes, self->node_storage, self->layout_storage};
    recovery_lay_out(&self->layout, &memory, ranks, count);
    self->choice = *self->layout.choice;
    self->holders = lock_choice_holders(&self->choice, self->layout.participants);
}

bool subject_init(subject *self, check_plan *plan, model *named, problem *why) {
    lock_kind kind;
    if (!find_kind(plan, &kind, why) || !place_ranks(self, plan, &kind, why))
        return false;
    self->plan = *plan;
    self->depth = 1;
    self->layout = (engine_layout){.choice = &self->choice,
                                   .ranks = (int)plan->ranks,
                                   .locks = 1,
                                   .nodes = &self->nodes,
                                   .first_home = (int)plan->home,
                                   .detects_deadlock = plan->algorithm == detector_name,
                                   .facts.must_survive = check_plan_recovers(plan)};
    if (!choose_lock(self, &kind, why) ||
        (check_plan_recovers(plan) && !check_crashes(self, why)) ||
        !(self->layout.detects_deadlock ? configure_detector : configure_set)(self, named, why) ||
        !lay_out(self, named, why))
        return false;
    self->asked = self->choice;
    self->choice = *self->layout.choice;
    self->holders = lock_choice_holders(&self->choice, self->layout.participants);
    return true;
}
