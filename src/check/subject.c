#include "check/subject.h"

#include "check/claims.h"
#include "check/engines.h"
#include "engine/compose/recovery.h"
#include "engine/drive/rules.h"
#include "engine/layers/data/data.h"

#include <stdlib.h>

static const char detector_name[] = "detector";

static bool is_opaque(const lock_kind *kind) {
    return kind->backend == BACKEND_WIN_LOCK || kind->backend == BACKEND_ARMCI;
}

word_list subject_names(bool only_locks) {
    word_list names = {0};
    for (int i = 0; i < catalog_count(); i++) {
        lock_kind kind = catalog_at(i);
        if (!is_opaque(&kind) && !(only_locks && kind.abilities & LOCK_IS_CONTROL))
            word_list_add(&names, "--algo", kind.name);
    }
    if (!only_locks)
        word_list_add(&names, "--algo", detector_name);
    return names;
}

bool subject_can_survive(const char *name) {
    lock_kind kind;
    lock_choice choice;
    problem why;
    return catalog_find(name, &kind, &why) && lock_choose(&kind, NULL, 0, 1, &choice, &why) &&
           recovery_supports(&choice, &why);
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
    word_list names = subject_names(false);
    for (int i = 0; i < names.count; i++)
        text_append(why->text, sizeof why->text, ", %s", names.items[i]);
    return false;
}

/* A cohort has two nodes of two ranks by default. A lock in shared memory has one node whatever the
 * options say, so that `all` takes any. */
static bool place_ranks(check_plan *plan, const lock_kind *kind, problem *why) {
    if (!*plan->nodes && (kind->backend == BACKEND_COHORT || kind->abilities & LOCK_CHOOSES)) {
        if (plan->ranks_per_node < 0)
            plan->ranks_per_node = 2;
        if (plan->ranks < 0)
            plan->ranks = MIN(2 * plan->ranks_per_node, MOST_RANKS);
    }
    if (!check_plan_complete(plan, why))
        return false;
    if (kind->memory && kind->memory->space == SPACE_NODE) {
        *plan->nodes = '\0';
        plan->ranks_per_node = plan->ranks;
    }
    return true;
}

/* `passes` is 1 unless given, so that small runs reach the bound. Above the library's limit it is
 * that limit, which no run reaches either. */
static bool choose_lock(subject *self, const lock_kind *kind, problem *why) {
    setting settings[MOST_SETTINGS + 1];
    int count = self->plan.setting_count;
    memcpy(settings, self->plan.settings, sizeof self->plan.settings);
    short_text passes_text;
    int at = params_find(kind->params, "passes");
    if (at >= 0) {
        const char *given = setting_value(settings, count, "passes");
        int64_t passes = 1;
        if (given && !parse_integer("passes", given, 0, INT32_MAX, &passes, why))
            return false;
        passes_text = short_text_of("%" PRId64, MIN(passes, kind->params[at].max));
        settings[count++] = (setting){"passes", passes_text.text};
    }
    if (!lock_choose(kind, settings, count, self->layout.ranks, &self->asked, why))
        return false;
    /* Hints mean nothing without MPI, and `answering` covers runs with and without a grace wait. */
    self->asked.skips_grace = false;
    *self->asked.window_hints = '\0';
    return true;
}

static bool suits_recovery(const subject *self, problem *why) {
    problem obstacle;
    if (self->layout.detects_deadlock)
        return problem_set(why, "--crashes does not apply to the detector; check central with it");
    return recovery_supports(&self->asked, &obstacle) ||
           problem_set(why, "--crashes: %.900s", obstacle.text);
}

static bool suits_detector(const subject *self, problem *why) {
    if (self->plan.home)
        return problem_set(why, "--home does not apply to the detector, whose locks are spread "
                                "over the ranks");
    if (self->plan.threads > 1)
        return problem_set(why, "--threads does not apply to the detector, which follows one "
                                "thread of a rank at a time");
    protocol_env env = lock_choice_env(&self->asked, self->layout.ranks, &self->nodes);
    return self->asked.protocol->keeper(&env) != NOBODY ||
           problem_set(why, "coordinator: 'elect' leaves the detector no rank to ask; choose a "
                            "rank or home");
}

/* The detector's parameters. Any other lock takes the first two, if it is given `locks`. */
static bool read_set_params(subject *self, problem *why) {
    enum { LOCKS, DEPTH, RETRIES };
    const check_plan *plan = &self->plan;
    bool detects = self->layout.detects_deadlock;
    if (!detects && !setting_value(plan->settings, plan->setting_count, "locks"))
        return true;
    param_spec specs[] = {
        [LOCKS] = {"locks", "", "3", PARAM_INTEGER, 1, MOST_LOCKS},
        [DEPTH] = {"depth", "", plan->schedules ? "3" : "2", PARAM_INTEGER, 1, MOST_LOCKS},
        [RETRIES] = {"retries", "", "1", PARAM_INTEGER, 0, INT32_MAX},
        {NULL}};
    if (plan->is_staged || !detects)
        specs[DEPTH].fallback = plan->is_staged ? "64" : "1";
    if (plan->is_staged || plan->schedules)
        specs[RETRIES].fallback = "1000000";
    if (!detects)
        specs[RETRIES].name = NULL;
    int64_t values[MAX_PARAMS] = {0};
    if (!params_resolve(specs, plan->settings, plan->setting_count, 0, values, why))
        return false;
    /* A scenario's users take what its statements say, so there the bounds on them go unsaid. */
    if (plan->is_staged)
        specs[DEPTH].name = NULL;
    params_format(specs, values, self->params, sizeof self->params);
    self->lock_params_at = strlen(self->params);
    self->layout.locks = (int)values[LOCKS];
    self->depth = (int)(detects ? values[DEPTH] : MIN(values[DEPTH], values[LOCKS]));
    self->retries = (int)values[RETRIES];
    return self->layout.locks == 1 || !check_plan_recovers(plan) ||
           problem_set(why, "locks: a recovery can be checked only of one lock");
}

static void name_params(subject *self) {
    static const char no_group[] = " group=0";
    lock_choice_format(&self->asked, self->params, sizeof self->params);
    char *unsaid = strstr(self->params, no_group);
    if (unsaid)
        memmove(unsaid, unsaid + strlen(no_group), strlen(unsaid + strlen(no_group)) + 1);
    snprintf(self->unsaid_keys, sizeof self->unsaid_keys, "%s%s%s data_size",
             unsaid ? " group" : "", self->asked.local ? " local" : "",
             self->asked.kind.abilities & LOCK_CHOOSES ? "" : " permits");
    check_plan_describe(&self->plan, self->params, self->title);
}

static void adopt_layout(subject *self) {
    self->choice = *self->layout.choice;
    self->holders = lock_choice_holders(&self->choice, self->layout.participants);
}

/* All but the engines. */
static bool lay_out(subject *self, const check_plan *asked, problem *why) {
    self->plan = *asked;
    check_plan *plan = &self->plan;
    lock_kind kind;
    if (!find_kind(plan, &kind, why) || !place_ranks(plan, &kind, why))
        return false;
    self->nodes = check_plan_placement(plan, self->node_storage);
    self->members = ALL_RANKS >> (MOST_RANKS - plan->ranks);
    self->depth = 1;
    self->layout = (engine_layout){.choice = &self->asked,
                                   .ranks = (int)plan->ranks,
                                   .locks = 1,
                                   .nodes = &self->nodes,
                                   .first_home = (int)plan->home,
                                   .detects_deadlock = plan->algorithm == detector_name,
                                   .facts.must_survive = check_plan_recovers(plan)};
    if (!choose_lock(self, &kind, why) ||
        (check_plan_recovers(plan) && !suits_recovery(self, why)) ||
        (self->layout.detects_deadlock && !suits_detector(self, why)) ||
        !read_set_params(self, why))
        return false;
    name_params(self);
    if (plan->posts && !self->asked.data_size)
        return problem_set(why,
                           "--posts needs a lock that guards data; set the parameter data_size=8");
    /* A large record gets the layers that its size calls for, and only its first bytes. */
    self->layout.has_large_data = self->asked.data_size > MOST_BYTES_ON_TOKEN;
    self->asked.data_size = MIN(self->asked.data_size, (size_t)MOST_CHECKED_BYTES);
    if (!engine_layout_complete(&self->layout, self->layout_storage, why))
        return false;
    adopt_layout(self);
    self->takes_posts = plan->posts && layout_batches_posts(&self->layout);
    return claims_settle(self, why);
}

subject *subject_create(const check_plan *plan, problem *why) {
    subject *self = allocate_zeroed(1, sizeof *self);
    if (!lay_out(self, plan, why)) {
        free(self);
        return NULL;
    }
    engines_init(self);
    return self;
}

subject *subject_among(subject *whole, uint64_t survivors) {
    for (subject *known = whole->next; known; known = known->next)
        if (known->members == survivors)
            return known;
    subject *self = allocate_zeroed(1, sizeof *self);
    lay_out(self, &whole->plan, &(problem){0});
    int ranks[MOST_RANKS];
    int count = 0;
    for (uint64_t left = survivors; left; left &= left - 1)
        ranks[count++] = __builtin_ctzll(left);
    layout_memory room = {&self->asked, &self->nodes, self->node_storage, self->layout_storage};
    recovery_lay_out(&self->layout, &room, ranks, count);
    adopt_layout(self);
    engines_init(self);
    self->members = survivors;
    self->next = whole->next;
    whole->next = self;
    return self;
}

void subject_free(subject *self) {
    if (!self)
        return;
    subject_free(self->next);
    free(self->memory.words);
    free(self->scratch);
    free(self->engines);
    free(self);
}
