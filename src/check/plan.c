#include "check/plan.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

void append_if(char text[LONG_TEXT], bool applies, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    if (applies)
        text_format(text + strlen(text), LONG_TEXT - strlen(text), format, arguments);
    va_end(arguments);
}

static const char *const property_names[] = {"causal-order",   "fcfs",      "bypass",
                                             "safe-registers", "sequence",  "guarded-words",
                                             "liveness",       "answering", NULL};

void property_describe_idle(unsigned property, char *text, size_t size) {
    const char *need = "no data, no readers with permits, and no 'answering'";
    if (property == PROPERTY_SAFE_REGISTERS)
        need = "an algorithm with registers";
    else if (property == PROPERTY_SEQUENCE)
        need = "one holder, no detector and no fault";
    else if (property == PROPERTY_GUARDED_WORDS)
        need = "a lock with shared words";
    else if (property == PROPERTY_ANSWERING)
        need = "a protocol between ranks, and no fault";
    text_append(text, size, "'%s' does not apply (it needs %s)",
                property_names[__builtin_ctz(property)], need);
}

static const struct number_option {
    const char *option;
    size_t offset;
    int64_t min, max;
    bool is_setting; /* a scenario states it, and works the others out from its statements */
} numbers[] = {
    {"--ranks", offsetof(check_plan, ranks), 1, MOST_RANKS, true},
    {"--requests", offsetof(check_plan, requests), 1, MOST_REQUESTS},
    {"--requesters", offsetof(check_plan, requesters), 1, MOST_RANKS},
    {"--home", offsetof(check_plan, home), 0, MOST_RANKS - 1, true},
    {"--ranks-per-node", offsetof(check_plan, ranks_per_node), 1, MOST_RANKS, true},
    {"--bypass", offsetof(check_plan, bypass), 0, INT32_MAX, true},
    {"--app-messages", offsetof(check_plan, app_messages), 0, MOST_REQUESTS},
    {"--threads", offsetof(check_plan, threads), 1, MOST_THREADS, true},
    {"--cancels", offsetof(check_plan, cancels), 0, MOST_REQUESTS, true},
    {"--shared", offsetof(check_plan, shared), 0, MOST_REQUESTS},
    {"--tries", offsetof(check_plan, tries), 0, MOST_REQUESTS},
    {"--downgrades", offsetof(check_plan, downgrades), 0, MOST_REQUESTS},
    {"--posts", offsetof(check_plan, posts), 0, MOST_REQUESTS},
    {"--crashes", offsetof(check_plan, crashes), 0, MOST_RANKS - 1},
    {"--losses", offsetof(check_plan, losses), 0, MOST_REQUESTS},
    {"--duplicates", offsetof(check_plan, duplicates), 0, MOST_REQUESTS},
    {"--random", offsetof(check_plan, schedules), 1, INT32_MAX},
};

check_plan check_plan_default(void) {
    return (check_plan){.ranks = -1,
                        .threads = 1,
                        .requests = -1,
                        .requesters = -1,
                        .ranks_per_node = -1,
                        .bypass = -1,
                        .app_messages = -1};
}

static bool add_property(unsigned *set, const char *option, const char *name, problem *why) {
    int index;
    if (!parse_choice(option, name, property_names, &index, why))
        return false;
    *set |= 1U << index;
    return true;
}

static bool set_switch(bool *is_set, const char *option, const char *value, const char *clears,
                       const char *sets, problem *why) {
    *is_set = name_equal(value, sets);
    return parse_choice(option, value, (const char *[]){clears, sets, NULL}, &(int){0}, why);
}

static bool set_nodes(check_plan *self, const char *letters, problem *why) {
    size_t length = 0;
    while (isalpha((unsigned char)letters[length]))
        length++;
    if (letters[length] || length == 0 || length > MOST_RANKS)
        return problem_set(why,
                           "--placement: '%.100s' is not a letter for each of 1 to %d ranks; aab "
                           "puts ranks 0 and 1 on one node and rank 2 on another",
                           letters, MOST_RANKS);
    memcpy(self->nodes, letters, length + 1);
    return true;
}

bool check_plan_set(check_plan *self, const char *key, const char *value, problem *why) {
    for (int i = 0; i < COUNT_OF(numbers); i++)
        if (name_equal(key, numbers[i].option + strlen("--")))
            return parse_integer(numbers[i].option, value, numbers[i].min, numbers[i].max,
                                 (int64_t *)((char *)self + numbers[i].offset), why);
    if (name_equal(key, "require"))
        return add_property(&self->required, "--require", value, why);
    if (name_equal(key, "skip"))
        return add_property(&self->skipped, "--skip", value, why);
    if (name_equal(key, "placement"))
        return set_nodes(self, value, why);
    if (name_equal(key, "recovery"))
        return set_switch(&self->skips_recovery, "--recovery", value, "on", "off", why);
    if (name_equal(key, "reorder"))
        return set_switch(&self->reorder, "--reorder", value, "no", "yes", why);
    if (name_equal(key, "algorithm"))
        self->algorithm = value;
    return true;
}

bool check_plan_set_param(check_plan *self, const char *key, const char *value, problem *why) {
    if (self->setting_count == MOST_SETTINGS)
        return problem_set(why, "--param: '%.100s' is one too many; the limit is %d", key,
                           MOST_SETTINGS);
    self->settings[self->setting_count++] = (setting){key, value};
    return true;
}

static bool is_consistent(const check_plan *self, problem *why) {
    int ranks = (int)self->ranks;
    if (*self->nodes && (int)strlen(self->nodes) != ranks)
        return problem_set(why, "--placement: '%s' needs one letter for each of %d ranks",
                           self->nodes, ranks);
    if (*self->nodes && self->ranks_per_node > 0)
        return problem_set(why, "--placement '%s' and --ranks-per-node exclude each other",
                           self->nodes);
    if (self->home >= ranks)
        return problem_set(why, "--home: '%d' is not a rank from 0 to %d", (int)self->home,
                           ranks - 1);
    if (self->crashes >= ranks)
        return problem_set(why, "--crashes: '%d' leaves none of the %d ranks", (int)self->crashes,
                           ranks);
    if (self->downgrades && check_plan_recovers(self))
        return problem_set(why, "--downgrades cannot be checked together with a recovery");
    if (self->requesters > ranks)
        return problem_set(why, "--requesters: '%d' is not from 1 to the %d ranks",
                           (int)self->requesters, ranks);
    for (int i = 0; property_names[i]; i++)
        if (self->required & self->skipped & 1U << i)
            return problem_set(why, "'%s' is both required and skipped; choose one",
                               property_names[i]);
    return true;
}

bool check_plan_complete(check_plan *self, problem *why) {
    if (self->ranks < 0)
        self->ranks = *self->nodes ? (int64_t)strlen(self->nodes) : 3;
    if (self->requests < 0)
        self->requests = self->schedules ? 3 : 1;
    if (self->requesters < 0)
        self->requesters = self->ranks;
    if (self->is_staged && self->crashes >= self->ranks)
        self->crashes = self->ranks - 1;
    if (self->bypass >= 0)
        self->required |= PROPERTY_BYPASS;
    /* With no channel but its own, even `central` keeps causal order. */
    if (self->app_messages < 0)
        self->app_messages = self->required & PROPERTY_CAUSAL_ORDER ? 1 : 0;
    return is_consistent(self, why);
}

placement check_plan_placement(const check_plan *self, int *storage) {
    int ranks = (int)self->ranks;
    if (!*self->nodes)
        return placement_in_blocks(ranks, self->ranks_per_node > 0 ? (int)self->ranks_per_node : 1,
                                   storage);
    for (int rank = 0; rank < ranks; rank++)
        storage[rank] = (int)(strchr(self->nodes, self->nodes[rank]) - self->nodes);
    return placement_build(ranks, storage);
}

static void append_count(char *text, int64_t count, const char *noun) {
    append_if(text, count, ", %d %s%s", (int)count, noun, count == 1 ? "" : "s");
}

static void append_bound(char *text, int64_t bound, const char *what) {
    append_if(text, bound, ", up to %d %s", (int)bound, what);
}

void check_plan_describe(const check_plan *self, const char *params, char text[LONG_TEXT]) {
    snprintf(text, LONG_TEXT, "%s%s%s", self->algorithm, *params ? " " : "", params);
    append_count(text, self->ranks, "rank");
    append_if(text, *self->nodes, " placed %s", self->nodes);
    append_if(text, self->ranks_per_node > 0, " (%d a node)", (int)self->ranks_per_node);
    append_if(text, self->threads > 1, " of %d threads", (int)self->threads);
    if (self->is_staged)
        return;
    append_count(text, self->requests, "request");
    text_append(text, LONG_TEXT, " each");
    append_if(text, self->requesters < self->ranks, " from %d of them", (int)self->requesters);
    append_bound(text, self->shared, "shared");
    append_count(text, self->cancels, "cancellation");
    append_bound(text, self->tries, "tried");
    append_count(text, self->downgrades, "downgrade");
    append_count(text, self->posts, "post");
    append_bound(text, self->crashes, self->crashes == 1 ? "crash" : "crashes");
    append_if(text, self->crashes && self->skips_recovery, " without recovery");
    append_bound(text, self->losses, "lost");
    append_bound(text, self->duplicates, "doubled");
    append_if(text, self->home, ", home %d", (int)self->home);
    append_count(text, self->app_messages, "application message");
    append_if(text, self->bypass >= 0, ", bypass %d", (int)self->bypass);
    append_if(text, self->reorder, ", reordering");
}

static int64_t number_in(const check_plan *self, const struct number_option *number) {
    return *(const int64_t *)((const char *)self + number->offset);
}

void check_plan_write(const check_plan *self, const char *params, FILE *out) {
    check_plan usual = check_plan_default();
    fprintf(out, "algorithm %s\n", self->algorithm);
    for (int i = 0; i < COUNT_OF(numbers); i++) {
        int64_t value = number_in(self, &numbers[i]);
        bool is_unsaid =
            self->is_staged && (!numbers[i].is_setting || value == number_in(&usual, &numbers[i]));
        if (value >= numbers[i].min && !is_unsaid)
            fprintf(out, "%s %" PRId64 "\n", numbers[i].option + strlen("--"), value);
    }
    if (*params)
        fprintf(out, "%s %s\n", self->is_staged ? "param" : "params", params);
    if (*self->nodes)
        fprintf(out, "placement %s\n", self->nodes);
    if (self->reorder)
        fputs("reorder yes\n", out);
    if (self->is_staged ? check_plan_recovers(self) : self->skips_recovery)
        fputs(self->skips_recovery ? "recovery off\n" : "recovery on\n", out);
    for (int i = 0; property_names[i]; i++)
        if ((self->required | self->skipped) & 1U << i)
            fprintf(out, "%s %s\n", self->required & 1U << i ? "require" : "skip",
                    property_names[i]);
}
