#include "plugin/descriptor.h"

#include "engine/compose/catalog.h"

#include <string.h>

enum { LONGEST_NAME = 31 };

#define HAS(field) (algorithm->field || problem_set(why, "the descriptor lacks ." #field))
#define HAS_WITH(other, field)                                                                     \
    (!algorithm->other || algorithm->field ||                                                      \
     problem_set(why, "the descriptor has ." #other ", and so needs ." #field " too"))

/* Names go into lists on command lines, into file names and into "key=value" cells. */
static bool is_word(const char *what, const char *text, problem *why) {
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";
    size_t length = strlen(text);
    return (length && length <= LONGEST_NAME && strspn(text, allowed) == length && *text != '-') ||
           problem_set(why, "the %s '%.100s' must be one word of 1 to %d letters, digits, - and _",
                       what, text, LONGEST_NAME);
}

static bool accept_name(const char *name, problem *why) {
    static const char *const reserved[] = {"all", "detector", "bare-message", NULL};
    if (name_index(reserved, name) >= 0 || catalog_find(name, &(lock_kind){0}, why))
        return problem_set(why, "the name '%s' is taken; give the descriptor another .name", name);
    return is_word("name", name, why);
}

static bool accept_params(const param_spec *specs, problem *why) {
    for (int i = 0; specs && specs[i].name; i++) {
        const param_spec *spec = &specs[i];
        if (i == MAX_PARAMS)
            return problem_set(why, ".params must end with {0}, after at most %d", MAX_PARAMS);
        if (!is_word("parameter", spec->name, why))
            return false;
        if (!spec->help || !spec->fallback)
            return problem_set(why, "the parameter '%s' lacks .%s", spec->name,
                               spec->help ? "fallback" : "help");
        if (spec->kind == PARAM_CHOICE && !spec->words)
            return problem_set(why, "the parameter '%s' lacks .words", spec->name);
    }
    int64_t values[MAX_PARAMS];
    problem cause;
    return params_resolve(specs, NULL, 0, INT32_MAX, values, &cause) ||
           problem_set(why, "a parameter's .fallback is wrong: %.900s", cause.text);
}

static void default_to(const char **text, const char *fallback) {
    if (!*text)
        *text = fallback;
}

bool descriptor_accept_protocol(protocol *algorithm, problem *why) {
    bool is_complete = HAS(name) && HAS(costs) && HAS(state_size) && HAS(max_payload) &&
                       HAS(request) && HAS(release) && HAS(receive) &&
                       HAS_WITH(has_registers, timer) && HAS_WITH(defers_writer, request_shared) &&
                       HAS_WITH(find_token, give_token) && HAS_WITH(give_token, find_token) &&
                       HAS_WITH(find_token, token_messages) && HAS_WITH(keeper, holder) &&
                       HAS_WITH(holder, keeper);
    if (!is_complete || !accept_name(algorithm->name, why) ||
        !accept_params(algorithm->params, why))
        return false;
    for (int type = 0; type < MAX_MESSAGE_TYPES; type++)
        if (algorithm->message_names[type] &&
            !is_word("message name", algorithm->message_names[type], why))
            return false;
    default_to(&algorithm->family, "plug-in");
    default_to(&algorithm->idea, "");
    default_to(&algorithm->source, "");
    return true;
}

bool descriptor_accept_memory_lock(memory_lock *algorithm, problem *why) {
    bool is_complete = HAS(name) && HAS(state_size) && HAS(acquire) && HAS(release) &&
                       HAS_WITH(acquire_shared, release_shared) &&
                       HAS_WITH(release_shared, acquire_shared);
    if (!is_complete || !accept_name(algorithm->name, why) ||
        !accept_params(algorithm->params, why))
        return false;
    default_to(&algorithm->idea, "");
    default_to(&algorithm->source, "");
    return algorithm->state_size >= sizeof(steps) ||
           problem_set(why, ".state_size is too small: the state begins with `steps steps;`");
}
