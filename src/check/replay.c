#include "check/replay.h"

#include "check/counterexample.h"
#include "check/migration.h"
#include "check/outcome.h"
#include "check/scenario/transcript.h"
#include "check/story_text.h"

#include <stdlib.h>

static void refuse_changed(const options *given, const char *what) {
    refuse("--replay: %s of '%.500s' cannot happen; the file or the algorithm has changed", what,
           given->replay);
}

static bool judge(const options *given, const counterexample *saved, world *end) {
    verdict found = end->failure.kind ? VERDICT_FAILED : VERDICT_OK;
    /* No step shows a deadlock or a livelock, so it is proved again from where the steps end. */
    if (found == VERDICT_OK && is_failure_of_liveness(saved->failure))
        found = search_for_way_out(end, given->limits);
    print_verdict(found, end->whole);
    if (found == VERDICT_FAILED) {
        print_failure(end);
        return false;
    }
    story_print(end->story, stdout);
    puts(found == VERDICT_OK
             ? "  these steps no longer fail"
             : "  reached a limit while looking for a way to serve the waiting ranks");
    return found == VERDICT_OK;
}

bool replay(const options *given) {
    problem why;
    counterexample saved = counterexample_read(given->replay);
    subject *tested = subject_create(&saved.plan, &why);
    refuse_unless(tested, &why);
    if (!migrate_counterexample(&saved, tested))
        refuse_changed(given, "the events");
    world end;
    world_init(&end, tested, WITH_STORY);
    if (!world_follow(&end, &saved.path))
        refuse_changed(given, short_text_of("step %d", end.story->step + 1).text);
    bool passes = judge(given, &saved, &end);
    if (given->output)
        passes &= save_text(given->output, transcript_as_run(&end), "dmutex-report");
    if (given->saved_scenario)
        passes &= save_text(given->saved_scenario, transcript_as_scenario(&end), "--scenario");
    world_free(&end);
    subject_free(tested);
    buffer_free(&saved.path);
    buffer_free(&saved.events);
    free(saved.text);
    return passes;
}
