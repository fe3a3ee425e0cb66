#include "plugin/descriptor.h"

#include "engine/compose/catalog.h"

#include <string.h>

enum { LONGEST_NAME = 31 };

typedef struct requirement {
    bool is_met;
    const char *field;
    const char *needed_by; /* another field; NULL if every descriptor needs it */
} requirement;

#define ALWAYS(field)                                                                              \
    { algorithm->field, #field }
#define WITH(other, field)                                                                         \
    { !algorithm->other || algorithm->field, #field, #other }

static bool meets(const requirement *each, problem *why) {
    while (each->field && each->is_met)
        each++;
    if (!each->field)
        return true;
    return each->needed_by ? problem_set(why, "the descriptor has .%s, and so needs .%s too",
                                         each->needed_by, each->field)
                           : problem_set(why, "the descriptor lacks .%s", each->field);
}

/* Names go into lists on command lines, into file names and into "key=value" cells. */
static bool is_word(const char *what, const char *text, problem *why) {
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";
    size_t length = strlen(text);
    return (length && length <= LONGEST_NAME && strspn(text, allowed) == length && *text != '-') ||
           problem_set(why, "the %s '%.100s' must be one word of 1 to %d letters, digits, - and _",
                       what, text, LONGEST_NAME);
}

static bool is_free(const char *name, problem *why) {
    static const char *const reserved[] = {"all", "detector", "bare-message", NULL};
    lock_kind kind;
    return (name_index(reserved, name) < 0 && !catalog_find(name, &kind, why)) ||
           problem_set(why, "the name '%s' is taken; give the descriptor another .name", name);
}

static bool accept_params(const param_spec *specs, problem *why) {
    for (int i = 0; specs && specs[i].name; i++) {
        const param_spec *algorithm = &specs[i];
        if (i == MAX_PARAMS)
            return problem_set(why, ".params must end with {0}, after at most %d", MAX_PARAMS);
        if (!is_word("parameter", algorithm->name, why))
            return false;
        if (!algorithm->help || !algorithm->fallback ||
            (algorithm->kind == PARAM_CHOICE && !algorithm->words))
            return problem_set(why, "the parameter '%s' lacks .%s", algorithm->name,
                               !algorithm->help       ? "help"
                               : !algorithm->fallback ? "fallback"
                                                      : "words");
    }
    int64_t values[MAX_PARAMS];
    problem cause;
    return params_resolve(specs, NULL, 0, INT32_MAX, values, &cause) ||
           problem_set(why, "a parameter's .fallback is wrong: %.900s", cause.text);
}

static bool accept_name(const char *name, problem *why) {
    return is_word("name", name, why) && is_free(name, why);
}

static void default_to(const char **text, const char *fallback) {
    if (!*text)
        *text = fallback;
}

bool descriptor_accept_protocol(protocol *algorithm, problem *why) {
    const requirement fields[] = {ALWAYS(name),
                                  ALWAYS(costs),
                                  ALWAYS(state_size),
                                  ALWAYS(max_payload),
                                  ALWAYS(request),
                                  ALWAYS(release),
                                  ALWAYS(receive),
                                  WITH(has_registers, timer),
                                  WITH(defers_writer, request_shared),
                                  WITH(find_token, give_token),
                                  WITH(give_token, find_token),
                                  WITH(find_token, token_messages),
                                  WITH(keeper, holder),
                                  WITH(holder, keeper),
                                  {0}};
    if (!meets(fields, why) || !accept_name(algorithm->name, why) ||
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
    const requirement fields[] = {ALWAYS(name),
                                  ALWAYS(state_size),
                                  ALWAYS(acquire),
                                  ALWAYS(release),
                                  WITH(acquire_shared, release_shared),
                                  WITH(release_shared, acquire_shared),
                                  {0}};
    if (!meets(fields, why) || !accept_name(algorithm->name, why) ||
        !accept_params(algorithm->params, why))
        return false;
    default_to(&algorithm->idea, "");
    default_to(&algorithm->source, "");
    return algorithm->state_size >= sizeof(steps) ||
           problem_set(why, ".state_size is too small: the state begins with `steps steps;`");
}
