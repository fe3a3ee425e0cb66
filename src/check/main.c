/* dmutex-check: runs the searches, a replay or a scenario, and says what they found. */
#include "check/claims.h"
#include "check/costs/trials.h"
#include "check/counterexample.h"
#include "check/outcome.h"
#include "check/replay.h"
#include "check/scenario/player.h"
#include "check/subject.h"
#include "check/thorough.h"
#include "common/clock.h"

#include <inttypes.h>
#include <stdlib.h>

static void report_failure(const options *given, const check_plan *plan, subject *rules,
                           const search_result *result) {
    world end;
    world_init(&end, rules, WITH_STORY);
    follow(&end, &result->path);
    if (result->stuck)
        world_fail_stuck(&end, result->stuck);
    world_fail(
        &end, "nondeterminism",
        "the failure does not repeat; the algorithm must keep all that it knows in its state");
    print_failure(plan, &end);

    path_text name = given->output
                         ? path_format("%s", given->output)
                         : path_format("%s-%d.counterexample", plan->algorithm, (int)plan->ranks);
    problem why;
    if (counterexample_save(plan, &result->path, &end, &name, &why))
        printf("  saved for --replay and dmutex-report: %s\n", name.text);
    else
        complain(&why, EXIT_FAILED_RUN);
    world_free(&end);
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
    subject *rules = subject_create(&plan, &why);
    if (!rules)
        return complain(&why, EXIT_BAD_USAGE);
    int64_t began = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    search_result result = plan.schedules
                               ? search_randomly(rules, plan.schedules, (uint64_t)given->seed)
                               : search_exhaustively(rules, given->limits);
    double seconds = (double)(clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - began + 1) / NS_PER_S;

    bool lacks_witness = result.verdict == VERDICT_OK && !claims_were_shown(rules, &why);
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
    subject_free(rules);
    return result.verdict == VERDICT_OK ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}

/* Stops at the first failure, since the later searches would only find it again. */
static int check_thoroughly(const options *given, check_plan asked) {
    buffer plans = {0};
    bool has_costs = thorough_plans(&asked, &plans);
    int status = EXIT_SUCCESS;
    for (size_t i = 0; !status && i < BUFFER_COUNT(&plans, check_plan); i++)
        status = check(given, BUFFER_ITEMS(&plans, check_plan)[i]);
    buffer_free(&plans);
    return !status && has_costs && !costs_check(&asked) ? EXIT_FAILED_RUN : status;
}

static int check_all(const options *given) {
    size_t count = BUFFER_COUNT(&given->plans, check_plan);
    size_t passed = 0;
    int (*check_one)(const options *, check_plan) = given->is_thorough ? check_thoroughly : check;
    for (size_t i = 0; i < count; i++)
        passed += check_one(given, BUFFER_ITEMS(&given->plans, check_plan)[i]) == EXIT_SUCCESS;
    if (count > 1 || given->is_thorough)
        printf("%zu of %zu passed%s\n", passed, count, given->is_thorough ? " all checks" : "");
    return passed == count ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}

int main(int argc, char **argv) {
    options given = options_read(argc, argv);
    int status = given.replay     ? replay(&given)
                 : given.scenario ? play_scenario(given.scenario, given.output)
                                  : check_all(&given);
    buffer_free(&given.plans);
    if (fflush(stdout) != 0 || ferror(stdout))
        return complain(&(problem){"cannot write to standard output"}, EXIT_FAILED_RUN);
    return status;
}
