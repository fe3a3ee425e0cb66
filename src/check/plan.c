#include "check/plan.h"

#include <ctype.h>
#include <inttypes.h>

static const char *const property_names[] = {"causal-order",   "fcfs",      "bypass",
                                             "safe-registers", "sequence",  "guarded-words",
                                             "liveness",       "answering", NULL};

const char *property_name(unsigned property) {
    return property_names[__builtin_ctz(property)];
}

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
    text_append(text, size, "'%s' does not apply (it needs %s)", property_name(property), need);
}

static const struct number_option {
    const char *key, *option;
    size_t offset;
    int64_t min, max;
} numbers[] = {
    {"ranks", "--ranks", offsetof(check_plan, ranks), 1, MOST_RANKS},
    {"requests", "--requests", offsetof(check_plan, requests), 1, MOST_REQUESTS},
    {"requesters", "--requesters", offsetof(check_plan, requesters), 1, MOST_RANKS},
    {"home", "--home", offsetof(check_plan, home), 0, MOST_RANKS - 1},
    {"ranks-per-node", "--ranks-per-node", offsetof(check_plan, ranks_per_node), 1, MOST_RANKS},
    {"bypass", "--bypass", offsetof(check_plan, bypass), 0, INT32_MAX},
    {"app-messages", "--app-messages", offsetof(check_plan, app_messages), 0, MOST_REQUESTS},
    {"threads", "--threads", offsetof(check_plan, threads), 1, MOST_THREADS},
    {"cancels", "--cancels", offsetof(check_plan, cancels), 0, MOST_REQUESTS},
    {"shared", "--shared", offsetof(check_plan, shared), 0, MOST_REQUESTS},
    {"tries", "--tries", offsetof(check_plan, tries), 0, MOST_REQUESTS},
    {"downgrades", "--downgrades", offsetof(check_plan, downgrades), 0, MOST_REQUESTS},
    {"posts", "--posts", offsetof(check_plan, posts), 0, MOST_REQUESTS},
    {"crashes", "--crashes", offsetof(check_plan, crashes), 0, MOST_RANKS - 1},
    {"losses", "--losses", offsetof(check_plan, losses), 0, MOST_REQUESTS},
    {"duplicates", "--duplicates", offsetof(check_plan, duplicates), 0, MOST_REQUESTS},
    {"random", "--random", offsetof(check_plan, schedules), 1, INT32_MAX},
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

static bool set_nodes(check_plan *self, const char *letters, problem *why) {
    size_t length = 0;
    while (isalpha((unsigned char)letters[length]))
        length++;
    if (letters[length] || length == 0 || length > MOST_RANKS)
        return problem_set(why,
                           "--placement: '%.100s' is not a letter for each of 1 to %d ranks; aab "
                           "puts ranks 0 and 1 on one node and rank 2 on another",
                           letters, MOST_RANKS);
    self->nodes = letters;
    return true;
}

static bool set_recovery(check_plan *self, const char *value, problem *why) {
    int index;
    if (!parse_choice("--recovery", value, (const char *[]){"on", "off", NULL}, &index, why))
        return false;
    self->skips_recovery = index == 1;
    return true;
}

bool check_plan_set(check_plan *self, const char *key, const char *value, problem *why) {
    for (int i = 0; i < COUNT_OF(numbers); i++)
        if (name_equal(key, numbers[i].key))
            return parse_integer(numbers[i].option, value, numbers[i].min, numbers[i].max,
                                 (int64_t *)((char *)self + numbers[i].offset), why);
    if (name_equal(key, "require"))
        return add_property(&self->required, "--require", value, why);
    if (name_equal(key, "skip"))
        return add_property(&self->skipped, "--skip", value, why);
    if (name_equal(key, "placement"))
        return set_nodes(self, value, why);
    if (name_equal(key, "recovery"))
        return set_recovery(self, value, why);
    if (name_equal(key, "algorithm"))
        self->algorithm = value;
    self->reorder |= name_equal(key, "reorder");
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
    if (self->nodes && (int)strlen(self->nodes) != ranks)
        return problem_set(why, "--placement: '%s' needs one letter for each of %d ranks",
                           self->nodes, ranks);
    if (self->nodes && self->ranks_per_node > 0)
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
        self->ranks = self->nodes ? (int64_t)strlen(self->nodes) : 3;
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
    if (!self->nodes)
        return placement_in_blocks(ranks, self->ranks_per_node > 0 ? (int)self->ranks_per_node : 1,
                                   storage);
    for (int rank = 0; rank < ranks; rank++)
        storage[rank] = (int)(strchr(self->nodes, self->nodes[rank]) - self->nodes);
    return placement_build(ranks, storage);
}

static void append_count(char *text, size_t size, int64_t count, const char *noun) {
    text_append(text, size, ", %" PRId64 " %s%s", count, noun, count == 1 ? "" : "s");
}

void check_plan_describe(const check_plan *self, const model *built, char *text, size_t size) {
    snprintf(text, size, "%s%s%s", self->algorithm, *built->params ? " " : "", built->params);
    append_count(text, size, self->ranks, "rank");
    if (self->nodes)
        text_append(text, size, " placed %s", self->nodes);
    if (self->ranks_per_node > 0)
        text_append(text, size, " (%d a node)", (int)self->ranks_per_node);
    if (self->threads > 1)
        text_append(text, size, " of %d threads", (int)self->threads);
    if (self->is_staged)
        return;
    append_count(text, size, self->requests, "request");
    text_append(text, size, " each");
    if (self->requesters < self->ranks)
        text_append(text, size, " from %d of them", (int)self->requesters);
    if (self->shared)
        text_append(text, size, ", up to %d shared", (int)self->shared);
    if (self->cancels)
        append_count(text, size, self->cancels, "cancellation");
    if (self->tries)
        text_append(text, size, ", up to %d tried", (int)self->tries);
    if (self->downgrades)
        append_count(text, size, self->downgrades, "downgrade");
    if (self->posts)
        append_count(text, size, self->posts, "post");
    if (self->crashes)
        text_append(text, size, ", up to %d crash%s%s", (int)self->crashes,
                    self->crashes == 1 ? "" : "es",
                    self->skips_recovery ? " without recovery" : "");
    if (self->losses)
        text_append(text, size, ", up to %d lost", (int)self->losses);
    if (self->duplicates)
        text_append(text, size, ", up to %d doubled", (int)self->duplicates);
    if (self->home)
        text_append(text, size, ", home %d", (int)self->home);
    if (self->app_messages)
        append_count(text, size, self->app_messages, "application message");
    if (self->bypass >= 0)
        text_append(text, size, ", bypass %d", (int)self->bypass);
    if (self->reorder)
        text_append(text, size, ", reordering");
}

void check_plan_write(const check_plan *self, const model *built, FILE *out) {
    fprintf(out, "algorithm %s\n", self->algorithm);
    for (int i = 0; i < COUNT_OF(numbers); i++) {
        int64_t value = *(const int64_t *)((const char *)self + numbers[i].offset);
        if (value >= numbers[i].min)
            fprintf(out, "%s %" PRId64 "\n", numbers[i].key, value);
    }
    if (*built->params)
        fprintf(out, "params %s\n", built->params);
    if (self->nodes)
        fprintf(out, "placement %s\n", self->nodes);
    if (self->reorder)
        fputs("reorder yes\n", out);
    if (self->skips_recovery)
        fputs("recovery off\n", out);
    for (int i = 0; property_names[i]; i++)
        if ((self->required | self->skipped) & 1U << i)
            fprintf(out, "%s %s\n", self->required & 1U << i ? "require" : "skip",
                    property_names[i]);
}
