/* Timed runs of the checker, in which nothing may fail. */
#pragma once

#include "check/costs/timed_run.h"
#include "tests/unit.h"

/* `param` may be zero. */
static inline check_plan plan_for(const char *algorithm, int ranks, setting param) {
    check_plan plan = check_plan_default();
    plan.algorithm = algorithm;
    plan.ranks = ranks;
    plan.ranks_per_node = 3;
    plan.settings[0] = param;
    plan.setting_count = param.key != NULL;
    return plan;
}

static inline timed_run open_run(check_plan plan) {
    timed_run run;
    assert_true(timed_run_open(&run, plan));
    return run;
}

static inline void pass_ticks(timed_run *run, int ticks) {
    while (ticks-- > 0)
        timed_run_tick(run);
}

static inline void close_run(timed_run *run) {
    if (run->now.failure.kind)
        fail_msg("%s: %s", run->algorithm->name, run->now.failure.words);
    timed_run_close(run);
}
