/* dmutex-check: runs the searches, a replay or a scenario, and says what they found. */
#include "algos/registry.h"
#include "check/claims.h"
#include "check/costs/trials.h"
#include "check/counterexample.h"
#include "check/migration.h"
#include "check/options.h"
#include "check/outcome.h"
#include "check/scenario/player.h"
#include "check/scenario/transcript.h"
#include "check/story_text.h"
#include "check/thorough.h"
#include "common/clock.h"
#include "common/path.h"

#include <inttypes.h>
#include <stdlib.h>

static void print_failure(const world *end) {
    const check_plan *plan = &end->whole->plan;
    story_print(end->story, stdout);
    story_print_ending(end->story, stdout);
    printf("  %s: %s\n", end->failure.kind, end->failure.words);
    const protocol *algorithm = protocol_find(plan->algorithm);
    if (plan->reorder && algorithm && algorithm->traits & TRAIT_NEEDS_FIFO)
        printf("  %s says that it needs FIFO channels\n", algorithm->name);
    else if (plan->reorder && plan->tries && end->whole->layout.can_try)
        puts("  a try for a token needs FIFO channels");
}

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

static bool replay(const options *given) {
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

static void report_failure(const options *given, subject *tested, const search_result *result) {
    world end;
    world_init(&end, tested, WITH_STORY);
    world_follow(&end, &result->path);
    if (result->stuck)
        world_fail_stuck(&end, result->stuck);
    world_fail(
        &end, "nondeterminism",
        "the failure does not repeat; the algorithm must keep all that it knows in its state");
    print_failure(&end);
    path_text usual = path_format("%s-%d.counterexample", tested->plan.algorithm, end.ranks);
    save_text(given->output ? given->output : usual.text, counterexample_text(&end),
              "--replay and dmutex-report");
    world_free(&end);
}

static void print_effort(const options *given, int64_t schedules, const search_result *result,
                         double seconds) {
    double states = (double)result->states;
    if (schedules)
        printf("  %" PRId64 " random schedule%s from seed %" PRId64 ", %" PRIu64
               " steps, %.2f s of CPU\n",
               schedules, schedules == 1 ? "" : "s", given->seed, result->steps, seconds);
    else if (result->states)
        printf("  %.0f states, %" PRIu64 " steps, %.2f s of CPU, %.0f states/s, %.0f bytes/state\n",
               states, result->steps, seconds, states / seconds, (double)result->bytes / states);
}

static bool check(const options *given, const check_plan *plan) {
    problem why;
    subject *tested = subject_create(plan, &why);
    refuse_unless(tested, &why);
    int64_t began = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    search_result result = plan->schedules ? search_randomly(tested, (uint64_t)given->seed)
                                           : search_exhaustively(tested, given->limits);
    double seconds = (double)(clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - began + 1) / NS_PER_S;

    bool lacks_witness = result.verdict == VERDICT_OK && !claims_were_shown(tested, &why);
    if (lacks_witness)
        result.verdict = VERDICT_FAILED;
    print_verdict(result.verdict, tested);
    if (lacks_witness)
        printf("  %s\n", why.text);
    else if (result.verdict == VERDICT_OK)
        printf("  checked %s\n", tested->checks);
    else if (result.verdict == VERDICT_FAILED)
        report_failure(given, tested, &result);
    else
        printf("  %s; this proves nothing%s\n", result.reason.text,
               plan->schedules ? "" : ". Raise the limit, lower the bounds or try --random");
    print_effort(given, plan->schedules, &result, seconds);
    fflush(stdout);
    buffer_free(&result.path);
    subject_free(tested);
    return result.verdict == VERDICT_OK;
}

/* Stops at the first failure, since the later searches would only find it again. */
static bool check_thoroughly(const options *given, const check_plan *asked) {
    buffer plans = {0};
    bool has_costs = thorough_plans(asked, &plans);
    bool passes = true;
    FOR_EACH_ITEM (const check_plan, plan, &plans)
        passes = passes && check(given, plan);
    buffer_free(&plans);
    return passes && (!has_costs || costs_check(asked));
}

static bool check_all(const options *given) {
    size_t count = BUFFER_COUNT(&given->plans, check_plan);
    size_t passed = 0;
    FOR_EACH_ITEM (const check_plan, plan, &given->plans)
        passed += given->is_thorough ? check_thoroughly(given, plan) : check(given, plan);
    if (count > 1 || given->is_thorough)
        printf("%zu of %zu passed%s\n", passed, count, given->is_thorough ? " all checks" : "");
    return passed == count;
}

int main(int argc, char **argv) {
    options given = options_read(argc, argv);
    int status = EXIT_SUCCESS;
    if (given.scenario)
        status = play_scenario(given.scenario, given.output);
    else if (!(given.replay ? replay(&given) : check_all(&given)))
        status = EXIT_FAILED_RUN;
    buffer_free(&given.plans);
    if (fflush(stdout) != 0 || ferror(stdout))
        return complain(&(problem){"cannot write to standard output"}, EXIT_FAILED_RUN);
    return status;
}
