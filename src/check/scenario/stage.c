#include "check/scenario/stage.h"

#include "check/outcome.h"
#include "check/story_text.h"

#include <stdlib.h>

enum { MOST_LISTED = 10 };

void stage_open(stage *self, const scenario *script, const char *output) {
    static const statement start = {.verb = VERB_SET};
    *self = (stage){.script = script, .line = &start, .balance = script->balance, .output = output};
    draft_open(&self->printed);
    if (script->title)
        fprintf(self->printed.out, "  %s\n", script->title);
    world_init(&self->now, script->tested, WITH_STORY);
    if (output)
        recording_open(&self->record, &self->now, script->title);
    stage_end_step(self);
}

void stage_note_failure(stage *self) {
    const char *kind = self->now.failure.kind;
    if (!kind)
        return;
    bool is_new = true;
    FOR_EACH_ITEM (violation, each, &self->violations)
        is_new &= !name_equal(each->what.kind, kind);
    if (is_new)
        BUFFER_PUSH(&self->violations, violation, violation_in(&self->now));
    self->is_broken |= self->now.is_wrecked || name_equal(kind, "expectation");
    self->now.failure.kind = NULL;
}

void stage_end_step(stage *self) {
    const story *told = self->now.story;
    for (size_t i = self->events_printed; i < story_event_count(told); i++)
        tally_count(&self->costs, &self->now, *story_event_at(told, i), self->script->has_ticks);
    story_print_events(told, self->events_printed, STEP_BY_STEP, self->printed.out);
    self->events_printed = story_event_count(told);
    bool sets_balance = told->step ? self->line->verb == VERB_DEPOSIT : self->script->has_bank;
    if (self->output)
        recording_add_step(&self->record, &self->now,
                           (step_label){self->line->line, self->line->text,
                                        BUFFER_ITEMS(&self->caption, char),
                                        sets_balance ? &self->balance : NULL});
    stage_note_failure(self);
}

void stage_take(stage *self, action step) {
    const subject *tested = self->script->tested;
    if (self->is_broken)
        return;
    if (self->now.story->step >= MOST_SCENARIO_STEPS)
        stage_refuse(self, "a scenario takes at most %d steps", MOST_SCENARIO_STEPS);
    world_step(&self->now, step);
    if (step.choice >= self->now.choices)
        stage_refuse(self, tested->properties & PROPERTY_ANSWERING
                               ? "this step has no such choice"
                               : "this step reads no register that is being written");
    stage_end_step(self);
    /* While a user may still cancel, the checker makes its entry a step of its own. */
    bool takes_entries = self->script->enters_by_itself && tested->plan.cancels;
    for (int thread = 0; takes_entries && thread < tested->plan.threads; thread++) {
        action entry = action_of(ACTION_ENTER, step.actor, thread * tested->layout.locks);
        if (!self->is_broken && world_allows(&self->now, entry))
            stage_take(self, entry);
    }
}

static bool has_failed(const stage *self) {
    return self->violations.size || self->failed_expects;
}

static void print_run(stage *self, const char *costs) {
    const story *told = self->now.story;
    fputs(draft_close(&self->printed), stdout);
    story_print_ending(told, stdout);
    int words = 0;
    FOR_EACH_ITEM (const told_word, word, &told->words)
        printf("%s%s=%" PRIu64, words++ ? ", " : "  words: ", word->name, word->value);
    fputs(words ? "\n" : "", stdout);
    if (costs)
        printf("  %s\n", costs);
    if (self->failed_expects)
        printf("  expect: %d of %d failed\n", self->failed_expects, self->expects);
    FOR_EACH_ITEM (const violation, each, &self->violations)
        printf("  %s: %s (step %d)\n", each->what.kind, each->what.words, each->step);
}

int stage_close(stage *self) {
    const subject *tested = self->script->tested;
    char costs[512];
    tally_describe(&self->costs, tested, costs, sizeof costs);
    const char *summary = self->script->has_ticks ? costs : NULL;
    print_verdict(has_failed(self) ? VERDICT_FAILED : VERDICT_OK, tested);
    print_run(self, summary);
    if (self->output && !save_text(self->output,
                                   recording_close(&self->record, summary,
                                                   BUFFER_ITEMS(&self->violations, violation),
                                                   BUFFER_COUNT(&self->violations, violation)),
                                   "dmutex-report"))
        return EXIT_FAILED_RUN;
    return has_failed(self) ? EXIT_FAILED_RUN : EXIT_SUCCESS;
}

/* Requests come last, since there are many. Faults and the like are possible nearly always. */
static void list_possible(const world *now, problem *why) {
    buffer offered = {0};
    for (int rank = 0; rank < now->ranks; rank++)
        world_offer(now, rank, &offered);
    int count = 0;
    for (int are_requests = 0; are_requests <= 1; are_requests++) {
        FOR_EACH_ITEM (const action, step, &offered) {
            bool is_listed = are_requests
                                 ? step->kind == ACTION_REQUEST
                                 : step->kind == ACTION_RELEASE || !action_is_optional(*step);
            if (is_listed && count++ <= MOST_LISTED)
                text_append(why->text, sizeof why->text, "%s%s",
                            count > 1 ? ", " : "; possible here: ",
                            count > MOST_LISTED ? "..." : statement_for(now, *step).text);
        }
    }
    if (!count)
        text_append(why->text, sizeof why->text, "; no step is possible here");
}

/* An earlier failure outranks the refusal, which may be its consequence. */
void stage_refuse(stage *self, const char *format, ...) {
    problem why;
    problem_set(&why, "cannot play '%.100s': ", self->line->text);
    va_list arguments;
    va_start(arguments, format);
    text_format(why.text + strlen(why.text), sizeof why.text - strlen(why.text), format, arguments);
    va_end(arguments);
    if (!self->is_broken)
        list_possible(&self->now, &why);
    if (has_failed(self))
        stage_close(self);
    else
        print_run(self, NULL);
    statement_blame(self->line, why.text);
    exit(has_failed(self) ? EXIT_FAILED_RUN : EXIT_BAD_USAGE);
}
