#include "check/scenario/scenario.h"

#include "check/steps.h"
#include "check/subject.h"
#include "measure/text_file.h"

#include <sys/param.h>

enum { MOST_MEGABYTES = 16 };

/* The first one of that name. `ranks` tells clocks apart. */
static const statement *find_setting(const scenario *self, const char *name, uint64_t ranks) {
    FOR_EACH_ITEM (const statement, each, &self->statements)
        if (statement_is_setting(each) && name_equal(each->name, name) && each->ranks == ranks)
            return each;
    return NULL;
}

static bool apply_setting(scenario *self, const statement *given, check_plan *plan, problem *why) {
    const char *name = given->name;
    bool is_list = name_equal(name, "require") || name_equal(name, "skip");
    const statement *first = is_list ? given : find_setting(self, name, given->ranks);
    if (first != given)
        return problem_set(why, "'%.100s' was set in line %d already", name, first->line);
    if (given->verb == VERB_SET_PARAM)
        return check_plan_set_param(plan, name, given->value, why);
    if (name_equal(name, "title"))
        self->title = given->value;
    else if (name_equal(name, "balance"))
        self->balance = given->number;
    else if (name_equal(name, "clock"))
        self->clocks[given->rank] = (uint64_t)given->number;
    else if (name_equal(name, "reorder"))
        plan->reorder = given->number;
    else
        return check_plan_set(plan, name, given->value, why);
    return true;
}

static check_plan plan_of_settings(scenario *self) {
    check_plan plan = check_plan_default();
    plan.is_staged = plan.skips_recovery = true;
    plan.first_clocks = self->clocks;
    int first_step = 0;
    problem why;
    FOR_EACH_ITEM (const statement, each, &self->statements) {
        if (!first_step && each->verb < VERB_SET)
            first_step = each->line;
        if (statement_is_setting(each) && first_step)
            statement_refuse(each, "'%.100s' must come before the first step, which is in line %d",
                             each->name, first_step);
        if (statement_is_setting(each) && !apply_setting(self, each, &plan, &why))
            statement_refuse(each, "%s", why.text);
    }
    return plan;
}

/* The checker counts in 16 bits. */
static int64_t bounded(int64_t count) {
    return count < UINT16_MAX ? count : UINT16_MAX - 1;
}

/* Gives the subject the bounds that the statements need, and no more: any fault turns off the
 * checks of order. */
static void work_out_bounds(scenario *self, check_plan *plan) {
    int64_t uses[ACTION_RELEASE_ONE] = {0}; /* of each kind */
    int64_t most_read = 0;
    self->enters_by_itself = !find_setting(self, "cancels", 0);
    self->has_bank = find_setting(self, "balance", 0);
    FOR_EACH_ITEM (const statement, each, &self->statements) {
        self->has_bank |= each->verb == VERB_DEPOSIT || each->verb == VERB_READ_BALANCE;
        self->has_ticks |= each->verb == VERB_TICK;
        uses[each->kind] += each->verb == VERB_ACT;
        most_read = MAX(most_read, each->choice);
    }
    int64_t reads = uses[ACTION_READ] + uses[ACTION_TRY_READ] + uses[ACTION_READ_AT_ONCE];
    plan->requests = bounded(MAX(most_read, 1 + uses[ACTION_REQUEST] + uses[ACTION_TRY] + reads));
    plan->shared = bounded(reads + uses[ACTION_POST_READ]);
    plan->tries = bounded(uses[ACTION_TRY] + uses[ACTION_TRY_READ]);
    plan->posts = bounded(uses[ACTION_POST] + uses[ACTION_POST_READ]);
    plan->downgrades = bounded(uses[ACTION_DOWNGRADE]);
    plan->losses = bounded(uses[ACTION_LOSE]);
    plan->duplicates = bounded(uses[ACTION_DUPLICATE]);
    plan->crashes = MAX(uses[ACTION_CRASH], !plan->skips_recovery);
    if (self->enters_by_itself)
        plan->cancels = bounded(uses[ACTION_CANCEL]);
}

/* The line that gave the plan the option that a message begins with; else the algorithm's. */
static const statement *line_at_fault(const scenario *self, const problem *why) {
    const char *start = why->text + strspn(why->text, "-");
    short_text name = short_text_of("%.*s", (int)strcspn(start, ":, "), start);
    FOR_EACH_ITEM (const statement, each, &self->statements)
        if ((name_equal(name.text, "posts") && action_posts(action_of(each->kind, 0, 0))) ||
            (name_equal(name.text, "downgrades") && each->kind == ACTION_DOWNGRADE))
            return each;
    const statement *named =
        find_setting(self, name_equal(name.text, "crashes") ? "recovery" : name.text, 0);
    if (!named && strstr(why->text, "--require"))
        named = find_setting(self, "require", 0);
    return named ? named : find_setting(self, "algorithm", 0);
}

/* Refuses a statement that names what the subject lacks. */
static void check_statement(const statement *line, const world *start) {
    const subject *tested = start->whole;
    if (line->verb == VERB_SET && name_equal(line->name, "clock") && !world_has_plain_clock(start))
        statement_refuse(line, "'clock' needs one lock of an algorithm with a Lamport clock, such "
                               "as ricart-agrawala");
    FOR_EACH_ITEM (const uint8_t, rank, &line->order)
        if (*rank >= tested->plan.ranks)
            statement_refuse(line, "there is no rank %d; the ranks are 0 to %d", *rank,
                             (int)tested->plan.ranks - 1);
    if (line->lock >= tested->layout.locks)
        statement_refuse(line,
                         "there is no lock %d; locks count from 0, and the setting 'locks' is %d",
                         line->lock, tested->layout.locks);
    if (line->thread >= tested->plan.threads)
        statement_refuse(
            line, "there is no thread %d; threads count from 0, and the setting 'threads' is %d",
            line->thread, (int)tested->plan.threads);
    if (line->verb == VERB_SET_PARAM && !lock_choice_knows(&tested->asked, line->name) &&
        !name_equal(line->name, "locks")) {
        char keys[512] = "locks";
        lock_choice_list_keys(&tested->asked, keys, sizeof keys);
        statement_refuse(line, "%s has no parameter '%.100s'; choose from %s",
                         tested->plan.algorithm, line->name, keys);
    }
}

void scenario_read(scenario *self, const char *path) {
    *self = (scenario){0};
    char *rest = text_file_read((setting){"--scenario", path}, MOST_MEGABYTES);
    for (int line = 1; rest; line++) {
        statement_read(&self->statements, path, line, text_take_line(&rest));
        if (BUFFER_COUNT(&self->statements, statement) > MOST_SCENARIO_STEPS)
            statement_refuse(&(statement){path, line}, "a scenario has at most %d statements",
                             MOST_SCENARIO_STEPS);
    }
    check_plan plan = plan_of_settings(self);
    if (!plan.algorithm)
        refuse("%.500s names no algorithm; begin it with a line such as 'algorithm lamport'", path);
    problem why;
    work_out_bounds(self, &plan);
    self->tested = subject_create(&plan, &why);
    if (!self->tested)
        statement_refuse(line_at_fault(self, &why), "%s", why.text);
    world start;
    world_init(&start, self->tested, SILENTLY);
    FOR_EACH_ITEM (const statement, each, &self->statements)
        check_statement(each, &start);
    world_free(&start);
}
