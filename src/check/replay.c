#include "check/replay.h"

#include "check/counterexample.h"
#include "check/migration.h"
#include "check/outcome.h"
#include "check/scenario/transcript.h"
#include "check/story_text.h"
#include "check/subject.h"

#include <stdlib.h>

bool follow(world *now, const buffer *path) {
    for (size_t i = 0; i < BUFFER_COUNT(path, action) && !now->failure.kind; i++) {
        if (!world_allows(now, BUFFER_ITEMS(path, action)[i]))
            return false;
        world_step(now, BUFFER_ITEMS(path, action)[i]);
    }
    return true;
}

/* No step shows a deadlock or a livelock, so it is proved again from where the steps end. */
static verdict confirm_stuck(const options *given, world *end) {
    world copy;
    world_init_copy(&copy, end);
    search_result result = search_for_way_out(&copy, given->limits);
    if (result.stuck)
        world_fail_stuck(end, result.stuck);
    buffer_free(&result.path);
    world_free(&copy);
    return result.verdict;
}

static int refuse_changed(const options *given, const char *what) {
    problem why;
    problem_set(&why,
                "--replay: %s of '%.500s' cannot happen; the file or the algorithm has changed",
                what, given->replay);
    return complain(&why, EXIT_BAD_USAGE);
}

static int judge_replay(const options *given, const counterexample *saved, world *now) {
    if (!follow(now, &saved->path))
        return refuse_changed(given, short_text_of("step %d", now->story->step + 1).text);
    verdict found = now->failure.kind ? VERDICT_FAILED : VERDICT_OK;
    if (found == VERDICT_OK && saved->is_stuck)
        found = confirm_stuck(given, now);
    print_verdict(found, &saved->plan, now->whole);
    if (found == VERDICT_FAILED) {
        print_failure(&saved->plan, now);
        return EXIT_FAILED_RUN;
    }
    story_print(now->story, stdout);
    puts(found == VERDICT_OK
             ? "  these steps no longer fail"
             : "  reached a limit while looking for a way to serve the waiting ranks");
    return found == VERDICT_OK ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}

static bool save_as(const char *file, char *(*transcribe)(const world *, const buffer *),
                    const char *reader, const world *end, const buffer *path) {
    if (!file)
        return true;
    char *text = transcribe(end, path);
    bool is_saved = save_text(file, text, reader);
    free(text);
    return is_saved;
}

static int replay_on(const options *given, counterexample *saved, subject *rules) {
    if (!migrate_counterexample(saved, rules))
        return refuse_changed(given, "the events");
    world now;
    world_init(&now, rules, WITH_STORY);
    int status = judge_replay(given, saved, &now);
    if (status != EXIT_BAD_USAGE &&
        !(save_as(given->output, transcript_as_run, "dmutex-report", &now, &saved->path) &&
          save_as(given->saved_scenario, transcript_as_scenario, "--scenario", &now, &saved->path)))
        status = EXIT_FAILED_RUN;
    world_free(&now);
    return status;
}

int replay(const options *given) {
    problem why;
    counterexample saved;
    subject *rules =
        counterexample_read(&saved, given->replay, &why) ? subject_create(&saved.plan, &why) : NULL;
    int status = rules ? replay_on(given, &saved, rules) : complain(&why, EXIT_BAD_USAGE);
    if (rules)
        subject_free(rules);
    counterexample_free(&saved);
    return status;
}
