#include "check/scenario/stage.h"

#include "check/scenario/expectation.h"
#include "check/story_text.h"

typedef struct violation {
    failure what;
    int step;
} violation;

static void print_new_events(stage *self) {
    tally_update(&self->costs, &self->now, self->script->has_ticks);
    story_print_events(self->now.story, self->events_printed, STEP_BY_STEP, self->printed.out);
    self->events_printed = story_event_count(self->now.story);
}

void stage_open(stage *self, const scenario *script, bool is_recorded) {
    *self = (stage){.script = script,
                    .account = {script->balance, script->balance},
                    .is_recorded = is_recorded};
    draft_open(&self->printed);
    if (script->title)
        fprintf(self->printed.out, "  %s\n", script->title);
    world_init(&self->now, script->rules, WITH_STORY);
    print_new_events(self);
    if (is_recorded)
        recording_begin(&self->record, &self->now,
                        (step_label){.balance = script->has_bank ? &script->balance : NULL});
    stage_note_failure(self);
}

void stage_note_failure(stage *self) {
    failure *failed = &self->now.failure;
    if (!failed->kind)
        return;
    bool is_new = true;
    FOR_EACH_ITEM (violation, each, &self->violations)
        is_new &= strcmp(each->what.kind, failed->kind) != 0;
    if (is_new)
        BUFFER_PUSH(&self->violations, violation, (violation){*failed, self->now.story->step});
    if (is_new && self->is_recorded)
        recording_add_violation(&self->record, &self->now);
    self->is_broken |= self->now.is_wrecked || strcmp(failed->kind, "expectation") == 0;
    failed->kind = NULL;
}

void stage_end_step(stage *self) {
    print_new_events(self);
    if (self->is_recorded)
        recording_add_step(&self->record, &self->now, self->label);
    stage_note_failure(self);
}

/* While a user may still cancel, the model makes its entry a step of its own. */
static void enter_if_granted(stage *self, int rank) {
    const subject *tested = self->script->rules->tested;
    for (int thread = 0; thread < tested->plan.threads && !self->is_broken; thread++) {
        action entry = action_of(ACTION_ENTER, rank, thread * tested->layout.locks);
        if (!world_allows(&self->now, entry))
            continue;
        world_step(&self->now, entry);
        stage_end_step(self);
        thread = -1; /* an entry may let in a reader of any thread */
    }
}

bool stage_take(stage *self, action step, problem *why) {
    if (self->now.story->step >= MOST_SCENARIO_STEPS)
        return problem_set(why, "a scenario takes at most %d steps", MOST_SCENARIO_STEPS);
    world_step(&self->now, step);
    if (step.choice >= self->now.choices)
        return problem_set(why, self->script->rules->tested->properties & PROPERTY_ANSWERING
                                    ? "this step has no such choice"
                                    : "this step reads no register that is being written");
    stage_end_step(self);
    if (self->script->enters_by_itself && self->script->plan.cancels)
        enter_if_granted(self, step.actor);
    return true;
}

void stage_expect(stage *self, const statement *expected) {
    description found = {0};
    bool holds = expectation_holds(expected, &self->now, &self->costs, &self->account, &found);
    self->expects++;
    self->failed_expects += !holds;
    if (holds)
        fprintf(self->printed.out, "       %s: holds\n", expected->text);
    else
        fprintf(self->printed.out, "       %s: FAILS in line %d; found %s\n", expected->text,
                expected->line, found.text);
    if (self->is_recorded)
        recording_add_expect(&self->record, (step_label){expected->line, expected->text}, holds,
                             found.text);
}

static void print_words(const story *told, FILE *out) {
    for (size_t i = 0; i < BUFFER_COUNT(&told->words, told_word); i++) {
        const told_word *word = &BUFFER_ITEMS(&told->words, told_word)[i];
        fprintf(out, "%s%s=%" PRIu64, i ? ", " : "  words: ", word->name, word->value);
    }
    fputs(told->words.size ? "\n" : "", out);
}

static void print_verdicts(const stage *self, FILE *out) {
    if (self->failed_expects)
        fprintf(out, "  expect: %d of %d failed\n", self->failed_expects, self->expects);
    FOR_EACH_ITEM (const violation, each, &self->violations)
        fprintf(out, "  %s: %s (step %d)\n", each->what.kind, each->what.words, each->step);
}

void stage_close(stage *self, char **printed, char **run) {
    FILE *out = self->printed.out;
    story_print_ending(self->now.story, out);
    print_words(self->now.story, out);
    char costs[512];
    tally_describe(&self->costs, self->script->rules->tested, costs, sizeof costs);
    if (self->script->has_ticks)
        fprintf(out, "  %s\n", costs);
    print_verdicts(self, out);
    *printed = draft_close(&self->printed);
    *run = self->is_recorded ? recording_end(&self->record, &self->now, self->script->title,
                                             self->script->has_ticks ? costs : NULL)
                             : NULL;
    buffer_free(&self->violations);
    buffer_free(&self->costs.entries);
    world_free(&self->now);
}
