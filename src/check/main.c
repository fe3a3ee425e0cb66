/* dmutex-check: runs the searches and the replay, and says what they found. */
#include "algos/registry.h"
#include "check/counterexample.h"
#include "check/migration.h"
#include "check/models.h"
#include "check/options.h"
#include "check/story_text.h"
#include "common/clock.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

static int complain(const problem *why, int status) {
    fflush(stdout);
    fprintf(stderr, "dmutex-check: %s\n", why->text);
    return status;
}

static void print_verdict(verdict found, const check_plan *plan, const model *rules) {
    static const char *const words[] = {"ok", "FAILED", "incomplete"};
    char title[512];
    check_plan_describe(plan, rules, title, sizeof title);
    printf("%s: %s\n", words[found], title);
}

/* Stops at a failure. False at a step that cannot happen. */
static bool follow(world *now, const buffer *path) {
    for (size_t i = 0; i < BUFFER_COUNT(path, action) && !now->failure.kind; i++) {
        if (!world_allows(now, BUFFER_ITEMS(path, action)[i]))
            return false;
        world_step(now, BUFFER_ITEMS(path, action)[i]);
    }
    return true;
}

static void print_failure(const check_plan *plan, const world *end) {
    story_print(end->story, stdout);
    story_print_ending(end->story, stdout);
    printf("  %s: %s\n", end->failure.kind, end->failure.words);
    const protocol *algorithm = protocol_find(plan->algorithm);
    if (plan->reorder && algorithm && algorithm->traits & TRAIT_NEEDS_FIFO)
        printf("  %s says that it needs FIFO channels\n", algorithm->name);
}

static void report_failure(const options *given, const check_plan *plan, model *rules,
                           const search_result *result) {
    story told = {0};
    world end;
    world_init(&end, rules, &told);
    follow(&end, &result->path);
    if (result->stuck)
        world_fail_stuck(&end, result->stuck);
    world_fail(
        &end, "nondeterminism",
        "the failure does not repeat; the algorithm must keep all that it knows in its state");
    print_failure(plan, &end);

    char name[PATH_MAX];
    if (given->output)
        snprintf(name, sizeof name, "%s", given->output);
    else
        snprintf(name, sizeof name, "%s-%d.counterexample", plan->algorithm, (int)plan->ranks);
    problem why;
    if (counterexample_save(plan, &result->path, &end, name, sizeof name, &why))
        printf("  saved for --replay and dmutex-report: %s\n", name);
    else
        complain(&why, EXIT_FAILED_RUN);
    world_free(&end);
    story_free(&told);
}

static void print_effort(const options *given, const check_plan *plan, const search_result *result,
                         double seconds) {
    if (plan->schedules) {
        printf("  %" PRId64 " random schedule%s from seed %" PRId64 ", %" PRIu64
               " steps, %.2f s of CPU\n",
               plan->schedules, plan->schedules == 1 ? "" : "s", given->seed, result->steps,
               seconds);
    } else if (result->states) {
        double states = (double)result->states;
        printf("  %" PRIu64 " states, %" PRIu64
               " steps, %.2f s of CPU, %.0f states/s, %.0f bytes/state\n",
               result->states, result->steps, seconds, states / seconds,
               (double)result->bytes / states);
    }
}

static int check(const options *given, check_plan plan) {
    problem why;
    model *rules = model_create(&plan, &why);
    if (!rules)
        return complain(&why, EXIT_BAD_USAGE);
    int64_t began = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    search_result result = plan.schedules
                               ? search_randomly(rules, plan.schedules, (uint64_t)given->seed)
                               : search_exhaustively(rules, given->limits);
    double seconds = (double)(clock_read_ns(CLOCK_PROCESS_CPUTIME_ID) - began + 1) / NS_PER_S;

    bool lacks_witness = result.verdict == VERDICT_OK && !rules->has_shown_claims(rules, &why);
    if (lacks_witness)
        result.verdict = VERDICT_FAILED;
    print_verdict(result.verdict, &plan, rules);
    if (lacks_witness)
        printf("  %s\n", why.text);
    else if (result.verdict == VERDICT_OK)
        printf("  checked %s\n", rules->checks);
    else if (result.verdict == VERDICT_FAILED)
        report_failure(given, &plan, rules, &result);
    else
        printf("  %s; this proves nothing%s\n", result.reason,
               plan.schedules ? "" : ". Raise the limit, lower the bounds or try --random");
    print_effort(given, &plan, &result, seconds);
    fflush(stdout);
    buffer_free(&result.path);
    rules->destroy(rules);
    return result.verdict == VERDICT_OK ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}

/* No step shows a deadlock or a livelock, so it is proved again from where the steps end. */
static verdict confirm_stuck(const options *given, const counterexample *saved, world *end) {
    world copy;
    world_init(&copy, end->model, NULL);
    follow(&copy, &saved->path);
    search_result result = search_for_way_out(&copy, given->limits);
    if (result.stuck)
        world_fail_stuck(end, result.stuck);
    buffer_free(&result.path);
    world_free(&copy);
    return result.verdict;
}

static int judge_replay(const options *given, const counterexample *saved, world *now) {
    if (!follow(now, &saved->path)) {
        problem why;
        problem_set(
            &why,
            "--replay: step %d of '%.500s' cannot happen; the file or the algorithm has changed",
            now->story->step + 1, given->replay);
        return complain(&why, EXIT_BAD_USAGE);
    }
    verdict found = now->failure.kind ? VERDICT_FAILED : VERDICT_OK;
    if (found == VERDICT_OK && saved->is_stuck)
        found = confirm_stuck(given, saved, now);
    print_verdict(found, &saved->plan, now->model);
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

static int replay(const options *given) {
    problem why;
    counterexample saved;
    model *rules =
        counterexample_read(&saved, given->replay, &why) ? model_create(&saved.plan, &why) : NULL;
    int status = EXIT_BAD_USAGE;
    if (rules && !migrate_counterexample(&saved, rules)) {
        problem_set(
            &why,
            "--replay: the events of '%.500s' cannot happen; the file or the algorithm has changed",
            given->replay);
        complain(&why, status);
    } else if (rules) {
        story told = {0};
        world now;
        world_init(&now, rules, &told);
        status = judge_replay(given, &saved, &now);
        world_free(&now);
        story_free(&told);
    } else {
        complain(&why, status);
    }
    if (rules)
        rules->destroy(rules);
    counterexample_free(&saved);
    return status;
}

static int check_all(const options *given) {
    size_t count = BUFFER_COUNT(&given->plans, check_plan);
    size_t passed = 0;
    for (size_t i = 0; i < count; i++)
        passed += check(given, BUFFER_ITEMS(&given->plans, check_plan)[i]) == EXIT_SUCCESS;
    if (count > 1)
        printf("%zu of %zu passed\n", passed, count);
    return passed == count ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}

int main(int argc, char **argv) {
    options given;
    problem why;
    int status = EXIT_SUCCESS;
    if (!options_parse(&given, argc, argv, &why))
        status = complain(&why, EXIT_BAD_USAGE);
    else if (!given.is_answered)
        status = given.replay ? replay(&given) : check_all(&given);
    options_free(&given);
    if (fflush(stdout) != 0 || ferror(stdout))
        return complain(&(problem){"cannot write to standard output"}, EXIT_FAILED_RUN);
    return status;
}
