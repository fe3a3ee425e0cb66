#include "check/counterexample.h"

#include "check/scenario/transcript.h"
#include "check/story_text.h"
#include "check/subject.h"
#include "measure/text_file.h"
#include "plugin/loader.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#define FIRST_LINE "dmutex-counterexample 1"
#define UTF8_MARK "\xef\xbb\xbf" /* which some editors put first */
enum { UTF8_MARK_BYTES = sizeof UTF8_MARK - 1 };

static const char *const action_names[] = {[ACTION_REQUEST] = "request",
                                           [ACTION_TELL] = "tell",
                                           [ACTION_RELEASE] = "release",
                                           [ACTION_TIMER] = "timer",
                                           [ACTION_ACCESS] = "access",
                                           [ACTION_RECEIVE] = "receive",
                                           [ACTION_ENTER] = "enter",
                                           [ACTION_CANCEL] = "cancel",
                                           [ACTION_READ] = "request-shared",
                                           [ACTION_TRY] = "try",
                                           [ACTION_TRY_READ] = "try-shared",
                                           [ACTION_CRASH] = "crash",
                                           [ACTION_NOTICE] = "notice",
                                           [ACTION_RECOVER] = "recover",
                                           [ACTION_RESEAT] = "reseat",
                                           [ACTION_RESUME] = "resume",
                                           [ACTION_LOSE] = "lose",
                                           [ACTION_DUPLICATE] = "duplicate",
                                           [ACTION_READ_AT_ONCE] = "read-at-once",
                                           [ACTION_DOWNGRADE] = "downgrade",
                                           [ACTION_POST] = "post",
                                           [ACTION_POST_READ] = "post-shared",
                                           [ACTION_SEND_POSTS] = "send-posts",
                                           NULL};

/* Ends the first word of `*rest` and returns it. */
static char *take_word(char **rest) {
    char *word = *rest + strspn(*rest, " \t");
    char *end = word + strcspn(word, " \t");
    *rest = end + strspn(end, " \t");
    *end = '\0';
    return word;
}

static bool read_step(counterexample *self, char *rest, problem *why) {
    int kind;
    int64_t numbers[3];
    if (!parse_choice("step", take_word(&rest), action_names, &kind, why))
        return false;
    for (int i = 0; i < COUNT_OF(numbers); i++)
        if (!parse_integer("step", take_word(&rest), 0, INT_MAX, &numbers[i], why))
            return false;
    action step = action_of((action_kind)kind, (int)numbers[0], (int)numbers[1]);
    step.choice = (int)numbers[2];
    BUFFER_PUSH(&self->path, action, step);
    return true;
}

static bool take_number(char **rest, int *number) {
    int64_t value = 0;
    bool is_valid = parse_integer("", take_word(rest), 0, INT_MAX, &value, &(problem){""});
    *number = (int)value;
    return is_valid;
}

/* Steps replay without these lines, so one that makes no sense is skipped. */
static void read_event(counterexample *self, char *rest) {
    saved_event happened = {0};
    take_word(&rest);
    int kind = take_number(&rest, &happened.rank) ? name_index(event_names, take_word(&rest)) : -1;
    if (kind == EVENT_SEND || kind == EVENT_RECEIVE) {
        bool has_peer = take_number(&rest, &happened.peer);
        take_word(&rest);
        if (!has_peer || !take_number(&rest, &happened.id))
            return;
    }
    happened.kind = (event_kind)kind;
    happened.words = rest;
    if (kind >= 0)
        BUFFER_PUSH(&self->events, saved_event, happened);
}

static bool read_params(counterexample *self, char *rest, problem *why) {
    while (*rest) {
        char *key = take_word(&rest);
        char *equals = strchr(key, '=');
        if (!equals)
            return problem_set(why, "params: '%.100s' is not KEY=VALUE", key);
        *equals = '\0';
        if (!check_plan_set_param(&self->plan, key, equals + 1, why))
            return false;
    }
    return true;
}

/* The file never says where the code is: only the user's own option loads any. */
static bool read_plugin(char *rest, problem *why) {
    const char *name = take_word(&rest);
    const char *hash = take_word(&rest);
    const plugin *given = plugin_named(name);
    if (given && strcmp(given->hash, hash) != 0)
        fprintf(stderr,
                "dmutex-check: note: the file is of the build %.16s of '%s', and this is %s\n",
                hash, given->name, given->hash);
    return given ||
           problem_set(
               why, "these steps are of the plug-in '%.100s' (%.16s); give it with --plugin FILE",
               name, hash);
}

static bool read_line(counterexample *self, char *rest, problem *why) {
    const char *key = take_word(&rest);
    if (strcmp(key, "step") == 0)
        return read_step(self, rest, why);
    if (strcmp(key, "plugin") == 0)
        return read_plugin(rest, why);
    if (strcmp(key, "params") == 0)
        return read_params(self, rest, why);
    if (strcmp(key, "event") == 0) {
        read_event(self, rest);
        return true;
    }
    const char *value = take_word(&rest);
    if (strcmp(key, "failure") == 0) {
        self->is_misnumbered = strcmp(value, "sequence:") == 0;
        self->is_stuck = strcmp(value, "deadlock:") == 0 || strcmp(value, "livelock:") == 0;
    }
    return check_plan_set(&self->plan, key, value, why);
}

/* Stops early in a file of another kind, which may be endless. */
static bool read_text(buffer *text, const char *file, problem *why) {
    enum { CHUNK = 1 << 16 };
    FILE *in = fopen(file, "r");
    if (!in)
        return problem_set(why, "--replay: cannot read '%.500s': %s", file, strerror(errno));
    size_t length = strlen(FIRST_LINE);
    bool is_ours = true;
    for (size_t got = CHUNK; got == CHUNK && is_ours;) {
        got = fread(buffer_extend(text, CHUNK), 1, CHUNK, in);
        text->size -= CHUNK - got;
        if (text->size >= UTF8_MARK_BYTES && memcmp(text->bytes, UTF8_MARK, UTF8_MARK_BYTES) == 0)
            buffer_erase(text, 0, UTF8_MARK_BYTES);
        is_ours = text->size > length && memcmp(text->bytes, FIRST_LINE, length) == 0 &&
                  isspace(text->bytes[length]);
    }
    int error = ferror(in) ? errno : 0;
    fclose(in);
    BUFFER_PUSH(text, char, '\0');
    if (error)
        return problem_set(why, "--replay: cannot read '%.500s': %s", file, strerror(error));
    if (is_ours && strlen(BUFFER_ITEMS(text, char)) < text->size - 1)
        return problem_set(why, "--replay: '%.500s' is damaged: it has a zero byte", file);
    return is_ours ||
           problem_set(why, "--replay: '%.500s' does not start with '" FIRST_LINE "'", file);
}

bool counterexample_read(counterexample *self, const char *file, problem *why) {
    *self = (counterexample){.plan = check_plan_default()};
    if (!read_text(&self->text, file, why))
        return false;
    char *rest = BUFFER_ITEMS(&self->text, char);
    bool has_end = false;
    for (int number = 1; rest; number++) {
        char *line = text_take_line(&rest);
        line += strspn(line, " \t");
        problem fault;
        if (!read_line(self, line, &fault))
            return problem_set(why, "%.300s:%d: %.600s", file, number, fault.text);
        has_end |= strcmp(line, "end") == 0;
    }
    if (!has_end)
        return problem_set(why, "--replay: '%.500s' is cut short: it has no 'end' line", file);
    return self->plan.algorithm || problem_set(why, "--replay: '%.500s' names no algorithm", file);
}

void counterexample_free(counterexample *self) {
    buffer_free(&self->path);
    buffer_free(&self->events);
    buffer_free(&self->text);
}

static FILE *create_new(path_text *name) {
    path_text wanted = *name;
    const char *extension = strrchr(wanted.text, '.');
    if (!extension || strchr(extension, '/'))
        extension = strchr(wanted.text, '\0');
    FILE *out;
    for (int number = 2; !(out = fopen(name->text, "wx")) && errno == EEXIST; number++)
        *name = path_format("%.*s-%d%s", (int)(extension - wanted.text), wanted.text, number,
                            extension);
    return out;
}

/* With these lines dmutex-report needs neither the checker nor the algorithm. */
static void write_run(const buffer *path, const world *end, FILE *out) {
    enum { MOST_STEPS = 20000 };
    if (end->story->step > MOST_STEPS)
        return;
    char *run = transcript_as_run(end, path);
    for (char *rest = run; rest && *rest;)
        fprintf(out, "run %s\n", strsep(&rest, "\n"));
    free(run);
}

bool counterexample_save(const check_plan *plan, const buffer *path, const world *end,
                         path_text *name, problem *why) {
    FILE *out = create_new(name);
    if (out) {
        fputs(FIRST_LINE "\n", out);
        check_plan_write(plan, end->whole->params, out);
        const plugin *own = plugin_of(&end->whole->choice);
        if (own)
            fprintf(out, "plugin %s %s\n", own->name, own->hash);
        fprintf(out, "failure %s: %s\n", end->failure.kind, end->failure.words);
        FOR_EACH_ITEM (const action, step, path)
            fprintf(out, "step %s %d %d %d\n", action_names[step->kind], step->actor,
                    step->argument, step->choice);
        story_write(end->story, out);
        write_run(path, end, out);
        fputs("end\n", out);
        bool is_written = !ferror(out);
        if (fclose(out) == 0 && is_written)
            return true;
    }
    return problem_set(why, "cannot write '%.500s': %s", name->text, strerror(errno));
}
