#include "check/scenario/scenario.h"

#include "check/lock_model.h"
#include "check/models.h"
#include "check/scenario/words.h"
#include "measure/row.h"
#include "measure/text_file.h"

#include <iconv.h>
#include <stdlib.h>

enum { MOST_MEGABYTES = 16 };

typedef struct given_setting {
    const char *name; /* of the setting, or of the parameter */
    int line;
    int clock_of; /* a rank, or NOBODY */
} given_setting;

static const char *const setting_names[] = {
    "algorithm", "ranks",     "title",          "param",  "locks",   "threads",
    "home",      "placement", "ranks-per-node", "clock",  "balance", "reorder",
    "recovery",  "require",   "skip",           "bypass", "cancels", NULL};

bool scenario_blame(const scenario *self, int line, problem *why) {
    problem cause = *why;
    return problem_set(why, "%.300s: line %d: %.680s", self->path, line,
                       cause.text + strspn(cause.text, "-"));
}

static const given_setting *find_setting(const scenario *self, const char *name, int clock_of) {
    FOR_EACH_ITEM (const given_setting, each, &self->settings)
        if (name_equal(each->name, name) && each->clock_of == clock_of)
            return each;
    return NULL;
}

static bool note_setting(scenario *self, given_setting given, problem *why) {
    const given_setting *earlier = find_setting(self, given.name, given.clock_of);
    if (earlier)
        return problem_set(why, "'%.100s' was set in line %d already", given.name, earlier->line);
    BUFFER_PUSH(&self->settings, given_setting, given);
    return true;
}

static bool take_value(char **rest, const char *name, const char **value, problem *why) {
    *value = words_take(rest);
    return **value || problem_set(why, "'%.100s' needs a value", name);
}

static bool read_param(scenario *self, int line, const char *name, char **rest, problem *why) {
    const char *value;
    return note_setting(self, (given_setting){name, line, NOBODY}, why) &&
           take_value(rest, name, &value, why) &&
           check_plan_set_param(&self->plan, name, value, why);
}

static bool read_clock(scenario *self, int line, char **rest, problem *why) {
    int64_t rank;
    int64_t time;
    words_skip(rest, "rank");
    if (!words_take_number(rest, "a rank", 0, MOST_RANKS - 1, &rank, why) ||
        !words_take_number(rest, "a time", 0, INT64_MAX / 2, &time, why))
        return false;
    self->clocks[rank] = (uint64_t)time;
    return note_setting(self, (given_setting){"clock", line, (int)rank}, why);
}

static bool read_switch(char **rest, const char *name, bool *is_on, problem *why) {
    int index = 0;
    if (!words_are_over(*rest) &&
        !parse_choice(name, words_take(rest), (const char *[]){"on", "yes", "off", "no", NULL},
                      &index, why))
        return false;
    *is_on = index < 2;
    return true;
}

static bool read_list(scenario *self, int line, const char *name, char **rest, problem *why) {
    const char *value;
    do {
        if (!take_value(rest, name, &value, why) ||
            !(name_equal(name, "param") ? read_param(self, line, value, rest, why)
                                        : check_plan_set(&self->plan, name, value, why)))
            return false;
    } while (!words_are_over(*rest));
    if (!find_setting(self, name, NOBODY))
        BUFFER_PUSH(&self->settings, given_setting, (given_setting){name, line, NOBODY});
    return true;
}

static bool read_setting(scenario *self, int line, const char *name, char **rest, problem *why) {
    if (name_index((const char *[]){"param", "require", "skip", NULL}, name) >= 0)
        return read_list(self, line, name, rest, why);
    if (name_equal(name, "locks"))
        return read_param(self, line, name, rest, why);
    if (name_equal(name, "clock"))
        return read_clock(self, line, rest, why);
    if (!note_setting(self, (given_setting){name, line, NOBODY}, why))
        return false;
    if (name_equal(name, "title")) {
        self->title = words_take_rest(rest);
        return true;
    }
    if (name_equal(name, "reorder"))
        return read_switch(rest, name, &self->plan.reorder, why);
    if (name_equal(name, "balance"))
        return words_take_number(rest, "a balance", -INT32_MAX, INT32_MAX, &self->balance, why);
    const char *value;
    return take_value(rest, name, &value, why) && check_plan_set(&self->plan, name, value, why);
}

static bool refuse_keyword(const char *word, problem *why) {
    if (name_equal(word, "dmutex-counterexample"))
        return problem_set(why, "this is a counterexample; use --replay, with --save-scenario to "
                                "make a scenario of it");
    problem_set(why, "unknown statement '%.60s' (a comment begins with #); choose from ", word);
    statement_list_keywords(why);
    for (int i = 0; setting_names[i]; i++)
        text_append(why->text, sizeof why->text, "%s%s",
                    i ? ", " : ", or a setting: ", setting_names[i]);
    return false;
}

/* It goes into the run's JSON. */
static bool is_utf8(char *text) {
    size_t left = strlen(text);
    size_t room = 4 * left;
    char *scratch = allocate_zeroed(room + 1, 1);
    char *out = scratch;
    iconv_t converter = iconv_open("WCHAR_T", "UTF-8");
    bool ok = iconv(converter, &text, &left, &out, &room) != (size_t)-1;
    iconv_close(converter);
    free(scratch);
    return ok;
}

static bool read_line(scenario *self, int line, char *text, int *first_step_line, problem *why) {
    text[strcspn(text, "#")] = '\0';
    text = words_trim(text);
    if (words_are_over(text))
        return true;
    if (!is_utf8(text))
        return problem_set(why, "it is not UTF-8; save the file as that");
    char *rest = memcpy(self->split_text + (text - self->text), text, strlen(text) + 1);
    const char *keyword = words_take(&rest);
    if (statement_is_keyword(keyword)) {
        statement parsed = {line, text};
        if (BUFFER_COUNT(&self->statements, statement) == MOST_SCENARIO_STEPS)
            return problem_set(why, "a scenario has at most %d statements", MOST_SCENARIO_STEPS);
        if (!statement_parse(&parsed, keyword, rest, why))
            return false;
        BUFFER_PUSH(&self->statements, statement, parsed);
        if (!*first_step_line && parsed.verb != VERB_SAY && parsed.verb != VERB_EXPECT)
            *first_step_line = line;
        return true;
    }
    keyword = name_equal(keyword, "algo")     ? "algorithm"
              : name_equal(keyword, "params") ? "param"
                                              : keyword;
    if (name_index(setting_names, keyword) < 0)
        return refuse_keyword(keyword, why);
    if (*first_step_line)
        return problem_set(why, "'%s' must come before the first step, which is in line %d",
                           keyword, *first_step_line);
    return read_setting(self, line, keyword, &rest, why) &&
           (words_are_over(rest) ||
            problem_set(why, "'%.100s' does not belong after '%s'", words_take(&rest), keyword));
}

static bool read_lines(scenario *self, problem *why) {
    int first_step_line = 0;
    char *rest = self->text;
    for (int line = 1; rest; line++)
        if (!read_line(self, line, text_take_line(&rest), &first_step_line, why))
            return scenario_blame(self, line, why);
    return true;
}

/* The model counts in 16 bits. */
static void allow_one_more(int64_t *bound, bool applies) {
    *bound += applies && *bound < UINT16_MAX - 1;
}

/* Gives the model the bounds that the statements need, and no more: any fault turns off the checks
 * of order. */
static void work_out_bounds(scenario *self) {
    check_plan *plan = &self->plan;
    self->enters_by_itself = !find_setting(self, "cancels", NOBODY);
    self->has_bank = find_setting(self, "balance", NOBODY);
    plan->requests = 1;
    FOR_EACH_ITEM (const statement, each, &self->statements) {
        self->has_bank |= each->verb == VERB_DEPOSIT || each->verb == VERB_READ_BALANCE;
        self->has_ticks |= each->verb == VERB_TICK;
        if (each->verb != VERB_ACT)
            continue;
        action_kind kind = each->kind;
        allow_one_more(&plan->requests,
                       action_asks(action_of(kind, 0, 0)) || kind == ACTION_READ_AT_ONCE);
        while (plan->requests < each->value && plan->requests < UINT16_MAX - 1)
            plan->requests++;
        allow_one_more(&plan->shared, kind == ACTION_READ || kind == ACTION_TRY_READ ||
                                          kind == ACTION_READ_AT_ONCE || kind == ACTION_POST_READ);
        allow_one_more(&plan->downgrades, kind == ACTION_DOWNGRADE);
        allow_one_more(&plan->posts, action_posts(action_of(kind, 0, 0)));
        allow_one_more(&plan->tries, kind == ACTION_TRY || kind == ACTION_TRY_READ);
        allow_one_more(&plan->cancels, kind == ACTION_CANCEL && self->enters_by_itself);
        allow_one_more(&plan->losses, kind == ACTION_LOSE);
        allow_one_more(&plan->duplicates, kind == ACTION_DUPLICATE);
        plan->crashes += kind == ACTION_CRASH && plan->crashes < MOST_RANKS;
    }
    plan->crashes += !plan->crashes && !plan->skips_recovery;
}

/* The line of the setting that a message of the model begins with; else the algorithm's. */
static int line_at_fault(const scenario *self, const problem *why) {
    const char *start = why->text + strspn(why->text, "-");
    short_text name = short_text_of("%.*s", (int)strcspn(start, ":, "), start);
    const given_setting *named =
        find_setting(self, name_equal(name.text, "crashes") ? "recovery" : name.text, NOBODY);
    return (named ? named : find_setting(self, "algorithm", NOBODY))->line;
}

static bool check_params(const scenario *self, problem *why) {
    const subject *tested = self->rules->tested;
    for (const setting *each = self->plan.settings;
         each < self->plan.settings + self->plan.setting_count; each++) {
        if (lock_choice_knows(&tested->asked, each->key) || name_equal(each->key, "locks"))
            continue;
        char keys[512] = "locks";
        lock_choice_list_keys(&tested->asked, keys, sizeof keys);
        problem_set(why, "%s has no parameter '%.100s'; choose from %s", self->plan.algorithm,
                    each->key, keys);
        return scenario_blame(self, find_setting(self, each->key, NOBODY)->line, why);
    }
    return true;
}

static bool check_clocks(const scenario *self, problem *why) {
    world start;
    world_init(&start, self->rules, SILENTLY);
    bool has_clock = lock_model_has_plain_clock(&start);
    world_free(&start);
    for (int rank = 0; rank < MOST_RANKS; rank++) {
        const given_setting *given = find_setting(self, "clock", rank);
        if (!given)
            continue;
        if (!has_clock)
            problem_set(why, "'clock' needs one lock of an algorithm with a Lamport clock, such as "
                             "ricart-agrawala");
        if (!has_clock ||
            !statement_suits(&(statement){.ranks = bit_of(rank)}, self->rules->tested, why))
            return scenario_blame(self, given->line, why);
    }
    return true;
}

bool scenario_read(scenario *self, const char *path, problem *why) {
    *self = (scenario){.path = path, .plan = check_plan_default()};
    self->plan.is_staged = self->plan.skips_recovery = true;
    self->plan.first_clocks = self->clocks;
    self->text = text_file_read((setting){"--scenario", path}, MOST_MEGABYTES);
    self->split_text = or_exit(strdup(self->text));
    if (!read_lines(self, why))
        return false;
    if (!self->plan.algorithm)
        return problem_set(
            why, "%.500s names no algorithm; begin it with a line such as 'algorithm lamport'",
            path);
    work_out_bounds(self);
    self->rules = model_create(&self->plan, why);
    if (!self->rules)
        return scenario_blame(self, line_at_fault(self, why), why);
    FOR_EACH_ITEM (const statement, each, &self->statements)
        if (!statement_suits(each, self->rules->tested, why))
            return scenario_blame(self, each->line, why);
    return check_params(self, why) && check_clocks(self, why);
}

void scenario_free(scenario *self) {
    if (self->rules)
        self->rules->destroy(self->rules);
    buffer_free(&self->statements);
    buffer_free(&self->settings);
    free(self->text);
    free(self->split_text);
}
