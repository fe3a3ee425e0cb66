#include "check/combinations.h"

#include "check/models.h"
#include "check/string_set.h"

enum { MOST_COMBINATIONS = 10000 };

typedef struct axis {
    const char *key;
    bool is_param;
    buffer values; /* const char * */
} axis;

static size_t axis_count(const combinations *self) {
    return BUFFER_COUNT(&self->axes, axis);
}

static axis *axis_at(const combinations *self, size_t index) {
    return &BUFFER_ITEMS(&self->axes, axis)[index];
}

static bool names_algorithms(const axis *along) {
    return !along->is_param && strcmp(along->key, "algorithm") == 0;
}

static axis *find_or_add(combinations *self, axis wanted) {
    for (size_t i = 0; i < axis_count(self); i++)
        if (axis_at(self, i)->is_param == wanted.is_param &&
            name_equal(axis_at(self, i)->key, wanted.key))
            return axis_at(self, i);
    /* The first axis changes slowest, so one algorithm's results stay together. */
    axis *added =
        buffer_insert(&self->axes, names_algorithms(&wanted) ? 0 : self->axes.size, sizeof wanted);
    *added = wanted;
    return added;
}

static void add_every_lock(axis *along) {
    bool is_lock;
    const char *name;
    for (int i = 0; (name = model_name_at(i, &is_lock)); i++)
        if (is_lock)
            BUFFER_PUSH(&along->values, const char *, name);
}

void combinations_add(combinations *self, const char *key, bool is_param, char *list) {
    axis *along = find_or_add(self, (axis){key, is_param});
    while (list) {
        const char *value = strsep(&list, ",");
        if (names_algorithms(along) && name_equal(value, "all"))
            add_every_lock(along);
        else
            BUFFER_PUSH(&along->values, const char *, value);
    }
}

void combinations_free(combinations *self) {
    for (size_t i = 0; i < axis_count(self); i++)
        buffer_free(&axis_at(self, i)->values);
    buffer_free(&self->axes);
}

static bool select_combination(const combinations *self, size_t number, scenario *plan,
                               problem *why) {
    *plan = self->common;
    for (size_t i = axis_count(self); i-- > 0;) {
        const axis *along = axis_at(self, i);
        size_t count = BUFFER_COUNT(&along->values, const char *);
        const char *value = BUFFER_ITEMS(&along->values, const char *)[number % count];
        number /= count;
        if (!(along->is_param ? scenario_set_param : scenario_set)(plan, along->key, value, why))
            return false;
    }
    return true;
}

/* Adds the keys of "key=value key=value" to a comma-separated list. */
static void collect_keys(char *params, char *keys, size_t size) {
    while (params && *params) {
        char *pair = strsep(&params, " ");
        params_list_names((param_spec[]){{.name = strsep(&pair, "=")}, {NULL}}, keys, size);
    }
}

static bool is_listed(const char *key, const char *keys) {
    char copy[sizeof(problem)];
    snprintf(copy, sizeof copy, "%s", keys);
    for (char *rest = copy; rest;) {
        const char *listed = strsep(&rest, ",");
        if (name_equal(listed + (*listed == ' '), key))
            return true;
    }
    return false;
}

static bool add_distinct(const combinations *self, size_t total, buffer *scenarios, char *keys,
                         size_t keys_size, problem *why) {
    string_set titles;
    string_set_init(&titles);
    size_t number = 0;
    for (; number < total; number++) {
        scenario plan;
        model *built =
            select_combination(self, number, &plan, why) ? model_create(&plan, why) : NULL;
        if (!built)
            break;
        /* A list for a parameter that this algorithm lacks would repeat it. */
        char title[512];
        scenario_describe(&plan, built, title, sizeof title);
        text_append(title, sizeof title, " %d", (int)plan.schedules);
        uint32_t known = titles.count;
        if (string_set_add(&titles, title, strlen(title), string_hash(title, strlen(title))) ==
            known)
            BUFFER_PUSH(scenarios, scenario, plan);
        collect_keys(built->params, keys, keys_size);
        built->destroy(built);
    }
    string_set_free(&titles);
    return number == total;
}

bool combinations_expand(combinations *self, buffer *scenarios, problem *why) {
    if (axis_count(self) == 0 || !names_algorithms(axis_at(self, 0)))
        return problem_set(why, "name an algorithm with --algo (see --list and --help)");
    size_t total = 1;
    for (size_t i = 0; i < axis_count(self); i++) {
        total *= BUFFER_COUNT(&axis_at(self, i)->values, const char *);
        if (total > MOST_COMBINATIONS)
            return problem_set(why, "the lists make more than %d combinations", MOST_COMBINATIONS);
    }
    char keys[512] = "";
    if (!add_distinct(self, total, scenarios, keys, sizeof keys, why))
        return false;
    for (size_t i = 0; i < axis_count(self); i++)
        if (axis_at(self, i)->is_param && !is_listed(axis_at(self, i)->key, keys))
            return problem_set(why, "--param: no selected algorithm knows '%.100s'; %s%s",
                               axis_at(self, i)->key,
                               *keys ? "choose from " : "they have no parameters", keys);
    return true;
}
