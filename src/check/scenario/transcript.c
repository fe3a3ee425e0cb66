#include "check/scenario/transcript.h"

#include "check/recording.h"
#include "check/scenario/statement.h"
#include "check/story_text.h"

static void write_settings(const subject *tested, FILE *out) {
    check_plan plan = tested->plan;
    plan.is_staged = true;
    /* Whether a search checks these depends on its bounds, and they change what a step is. */
    plan.required |=
        tested->properties & (PROPERTY_SAFE_REGISTERS | PROPERTY_SEQUENCE | PROPERTY_GUARDED_WORDS);
    const char *params = tested->params + tested->lock_params_at;
    check_plan_write(&plan, params + strspn(params, " "), out);
    if (tested->lock_params_at)
        fprintf(out, "locks %d\n", tested->layout.locks);
}

char *transcript_as_scenario(const world *end) {
    draft file;
    draft_open(&file);
    if (end->failure.kind)
        fprintf(file.out, "# %s: %s\n", end->failure.kind, end->failure.words);
    write_settings(end->whole, file.out);
    fputc('\n', file.out);
    world now;
    world_init(&now, end->whole, WITH_STORY);
    FOR_EACH_ITEM (const action, step, &end->path) {
        fprintf(file.out, "%-20s # ", statement_for(&now, *step).text);
        size_t first = story_event_count(now.story);
        world_step(&now, *step);
        story_print_events(now.story, first, AS_SENTENCE, file.out);
        fputc('\n', file.out);
    }
    world_free(&now);
    return draft_close(&file);
}

char *transcript_as_run(const world *end) {
    world now;
    world_init(&now, end->whole, WITH_STORY);
    recording record;
    recording_open(&record, &now, NULL);
    recording_add_step(&record, &now, (step_label){0});
    FOR_EACH_ITEM (const action, step, &end->path) {
        description line = statement_for(&now, *step);
        world_step(&now, *step);
        recording_add_step(&record, &now, (step_label){.statement = line.text});
    }
    world_free(&now);
    violation found = end->failure.kind ? violation_in(end) : (violation){0};
    return recording_close(&record, NULL, &found, end->failure.kind ? 1 : 0);
}
