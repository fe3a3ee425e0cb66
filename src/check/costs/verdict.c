#include "check/costs/verdict.h"

#include "check/costs/trials.h"
#include "check/step_guard.h"

#include <stdio.h>

enum { SHOWN_RANKS = 13 };

typedef struct attempt {
    network_setup setup;
    cost_trial *trial;
    network *net;
    cost_range measured[COST_KINDS], claimed[COST_KINDS]; /* at SHOWN_RANKS */
} attempt;

static void run_trial(void *context) {
    attempt *self = context;
    self->net = network_create(self->setup);
    self->trial(self->net);
    for (cost_kind kind = 0; self->setup.ranks == SHOWN_RANKS && kind < COST_KINDS; kind++) {
        cost_range *all = &self->measured[kind];
        cost_range seen = self->net->measured[kind];
        *all = (cost_range){fmin(all->min, seen.min), fmax(all->max, seen.max)};
        self->claimed[kind] = claimed_cost(self->net, kind);
    }
}

static bool passes_trials(attempt *self, mishap *found) {
    static cost_trial *const trials[] = {try_light_load, try_hand_offs, try_saturation,
                                         try_uneven_runs};
    bool ok = true;
    for (int i = 0; ok && i < COUNT_OF(trials); i++) {
        self->trial = trials[i];
        self->net = NULL;
        ok = step_guard_run(run_trial, self, found);
        if (self->net)
            network_free(self->net);
    }
    return ok;
}

static short_text in_words(cost_range range) {
    short_text out = short_text_of("%.4g", range.min);
    if (isinf(range.max))
        text_append(out.text, sizeof out.text, " or more");
    else if (range.max > range.min)
        text_append(out.text, sizeof out.text, " to %.4g", range.max);
    return out;
}

bool costs_check(const protocol *algorithm, const check_plan *plan) {
    static const int sizes[] = {1, 2, 3, 4, 5, 7, SHOWN_RANKS, 20};
    attempt self = {{algorithm, .settings = plan->settings, .setting_count = plan->setting_count}};
    for (cost_kind kind = 0; kind < COST_KINDS; kind++)
        self.measured[kind] = (cost_range){INFINITY, -INFINITY};
    int64_t values[MAX_PARAMS];
    int fewest = 0;
    for (int i = 0; i < 2 * COUNT_OF(sizes); i++) {
        int ranks = self.setup.ranks = sizes[i / 2];
        self.setup.home = i % 2 * ranks * 2 / 3;
        /* A parameter may name a rank that the small sizes lack. */
        if (!params_resolve(algorithm->params, plan->settings, plan->setting_count, ranks, values,
                            &(problem){""}))
            continue;
        fewest = fewest ? fewest : ranks;
        mishap found;
        if (!passes_trials(&self, &found)) {
            printf("FAILED: %s, its costs at %d ranks, home %d\n  %s: %s\n", algorithm->name, ranks,
                   self.setup.home, found.kind, found.words);
            return false;
        }
    }
    printf("ok: %s, its costs at %d to %d ranks\n", algorithm->name, fewest, self.setup.ranks);
    for (cost_kind kind = 0; kind < COST_KINDS; kind++)
        if (self.measured[kind].min <= self.measured[kind].max)
            printf("  %s at %d ranks: measured %s, claimed %s\n", cost_names[kind], SHOWN_RANKS,
                   in_words(self.measured[kind]).text, in_words(self.claimed[kind]).text);
    return true;
}
