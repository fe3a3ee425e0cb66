#include "check/counterexample.h"

#include "check/recording.h"
#include "check/scenario/transcript.h"
#include "check/story_text.h"
#include "measure/text_file.h"
#include "plugin/loader.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#define FIRST_LINE "dmutex-counterexample 1"

enum { MOST_MEGABYTES_OF_PIPE = 256, MOST_STEPS_OF_RUN = 20000 };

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
        warn_user("the file is of the build %.16s of '%s', and this is %s", hash, given->name,
                  given->hash);
    return given ||
           problem_set(
               why, "these steps are of the plug-in '%.100s' (%.16s); give it with --plugin FILE",
               name, hash);
}

static bool read_line(counterexample *self, const char *key, char *rest, problem *why) {
    /* Skipped as an unknown line, it could turn a failure into a pass. */
    for (const char *at = key; *at; at++)
        if (!isgraph((unsigned char)*at))
            return problem_set(why,
                               "its first word has a stray character, such as a no-break space");
    if (name_equal(key, "step"))
        return read_step(self, rest, why);
    if (name_equal(key, "plugin"))
        return read_plugin(rest, why);
    if (name_equal(key, "params"))
        return read_params(self, rest, why);
    if (name_equal(key, "event"))
        BUFFER_PUSH(&self->events, char *, rest);
    else if (name_equal(key, "failure"))
        self->failure = strsep(&rest, ":");
    else
        return check_plan_set(&self->plan, key, take_word(&rest), why);
    return true;
}

counterexample counterexample_read(const char *file) {
    struct stat about; /* a file may have any size */
    int megabytes =
        MOST_MEGABYTES_OF_PIPE + (stat(file, &about) == 0 ? (int)(about.st_size >> 20) : 0);
    counterexample self = {check_plan_default(), .failure = "",
                           .text = text_file_read((setting){"--replay", file}, megabytes)};
    size_t length = strlen(FIRST_LINE);
    if (strncmp(self.text, FIRST_LINE, length) != 0 || !strchr(" \t\r\n", self.text[length]))
        refuse("--replay: '%.500s' does not start with '" FIRST_LINE "'", file);
    bool has_end = false;
    char *rest = self.text;
    for (int number = 1; rest; number++) {
        char *line = text_take_line(&rest);
        const char *key = take_word(&line);
        problem why;
        if (!read_line(&self, key, line, &why))
            refuse("%.300s:%d: %.600s", file, number, why.text);
        has_end |= name_equal(key, "end");
    }
    if (!has_end)
        refuse("--replay: '%.500s' is cut short: it has no 'end' line", file);
    if (!self.plan.algorithm)
        refuse("--replay: '%.500s' names no algorithm", file);
    return self;
}

char *counterexample_text(const world *end) {
    draft file;
    FILE *out = draft_open(&file);
    fputs(FIRST_LINE "\n", out);
    check_plan_write(&end->whole->plan, end->whole->params, out);
    const plugin *own = plugin_of(&end->whole->choice);
    if (own)
        fprintf(out, "plugin %s %s\n", own->name, own->hash);
    fprintf(out, "failure %s: %s\n", end->failure.kind, end->failure.words);
    FOR_EACH_ITEM (const action, step, &end->path)
        fprintf(out, "step %s %d %d %d\n", action_names[step->kind], step->actor, step->argument,
                step->choice);
    story_write(end->story, out);
    /* With the run, dmutex-report needs neither the checker nor the algorithm. */
    char *run = end->story->step <= MOST_STEPS_OF_RUN ? transcript_as_run(end) : NULL;
    for (char *rest = run; rest && *rest;)
        fprintf(out, "run %s\n", strsep(&rest, "\n"));
    free(run);
    fputs("end\n", out);
    return draft_close(&file);
}
