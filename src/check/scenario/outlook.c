#include "check/scenario/outlook.h"

#include "check/search.h"
#include "common/random.h"

static const search_limits limits = {.states = 300000, .bytes = INT64_C(1) << 29};

typedef enum ending { SERVED, HALTED, ENDLESS } ending;

/* One ordering nearly always serves all, where a search of 16 ranks would never end. An ordering
 * that breaks another property first says nothing against liveness, and counts as served. */
static ending try_one_ordering(world *now) {
    rng dice = rng_seeded(1, 0);
    buffer offered = {0};
    ending found = ENDLESS;
    int ranks = now->ranks;
    for (int round = 0; round < 1000 * ranks && found == ENDLESS; round++) {
        found = HALTED;
        for (int rank = 0; rank < ranks && !now->failure.kind; rank++) {
            offered.size = 0;
            world_offer(now, rank, &offered);
            action *all = BUFFER_ITEMS(&offered, action);
            size_t count = 0;
            for (size_t i = 0; i < BUFFER_COUNT(&offered, action); i++)
                if (!action_is_optional(all[i]))
                    all[count++] = all[i];
            if (!count)
                continue;
            world_step(now, all[rng_below(&dice, count)]);
            found = ENDLESS;
        }
        if (now->failure.kind || world_is_settled(now))
            found = SERVED;
    }
    buffer_free(&offered);
    return found;
}

bool outlook_judge(world *now) {
    if (!subject_checks_liveness(now->whole) || world_is_settled(now))
        return true;
    world copy;
    world_init_copy(&copy, now);
    ending found = try_one_ordering(&copy);
    world_free(&copy);
    if (found == SERVED)
        return true;

    verdict judged = search_for_way_out(now, limits);
    if (judged == VERDICT_FAILED && found == HALTED)
        now->failure.kind = "deadlock";
    return judged != VERDICT_INCOMPLETE;
}
