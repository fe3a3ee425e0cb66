#include "check/scenario/transcript.h"

#include "check/recording.h"
#include "check/scenario/statement.h"
#include "check/story_text.h"

/* A scenario works out the bounds on requests and faults from its statements. */
static void write_params(const subject *tested, FILE *out) {
    char copy[sizeof tested->params];
    snprintf(copy, sizeof copy, "%s", tested->params);
    for (char *rest = copy; rest && *rest;) {
        const char *pair = strsep(&rest, " ");
        if (!subject_is_set(tested) ||
            (strncmp(pair, "depth=", 6) != 0 && strncmp(pair, "retries=", 8) != 0))
            fprintf(out, "param %s\n", pair);
    }
}

static void write_properties(const subject *tested, FILE *out) {
    const check_plan *plan = &tested->plan;
    /* Whether a search checks these depends on its bounds, and they change what a step is. */
    unsigned by_bounds = PROPERTY_SAFE_REGISTERS | PROPERTY_SEQUENCE | PROPERTY_GUARDED_WORDS;
    for (unsigned left = plan->required | (tested->properties & by_bounds); left; left &= left - 1)
        fprintf(out, "require %s\n", property_name(left & -left));
    for (unsigned left = plan->skipped; left; left &= left - 1)
        fprintf(out, "skip %s\n", property_name(left & -left));
    if (plan->bypass >= 0)
        fprintf(out, "bypass %d\n", (int)plan->bypass);
}

static void write_settings(const subject *tested, FILE *out) {
    const check_plan *plan = &tested->plan;
    fprintf(out, "algorithm %s\nranks %d\n", plan->algorithm, (int)plan->ranks);
    write_params(tested, out);
    if (plan->nodes)
        fprintf(out, "placement %s\n", plan->nodes);
    if (plan->ranks_per_node > 0)
        fprintf(out, "ranks-per-node %d\n", (int)plan->ranks_per_node);
    if (plan->home)
        fprintf(out, "home %d\n", (int)plan->home);
    if (plan->threads > 1)
        fprintf(out, "threads %d\n", (int)plan->threads);
    if (plan->cancels)
        fprintf(out, "cancels %d\n", (int)plan->cancels);
    fputs(plan->reorder ? "reorder\n" : "", out);
    fputs(check_plan_recovers(plan) ? "recovery on\n" : "", out);
    write_properties(tested, out);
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
