#include "bench/overlap_pass.h"

#include "common/clock.h"

/* Two ranks go for each of a philosopher's forks together. Otherwise all go for one lock, and then
 * for the next, which has another home. */
static int lock_for_turn(const configuration *config, int rank, int turn) {
    if (workload_has(config, WORKLOAD_LOCK_PER_RANK))
        return (rank + (rank + turn) % 2) % config->ranks;
    return turn % config->resources;
}

int64_t overlap_pass_run(const worker *own, timeline *stamps, int64_t turn_ns, int64_t hold_ns) {
    const workload_run *run = own->run;
    for (int i = 0; i < OVERLAP_PASS_ENTRIES; i++) {
        int turn = i * OVERLAP_PASS_TURNS / OVERLAP_PASS_ENTRIES;
        stamp entry = {.request = now_ns(),
                       .rank = own->rank,
                       .locks = {lock_for_turn(run->config, own->rank, turn), NO_LOCK}};
        run->host->acquire(own->context, entry.locks);
        entry.enter = run->host->enter(own->context, entry.locks, NULL);
        int64_t rest_of_turn = run->start + (turn + 1) * turn_ns - entry.enter;
        sleep_ns(rest_of_turn > hold_ns ? rest_of_turn : hold_ns);
        entry.release = run->host->release_at(own->context, entry.locks, now_ns());
        timeline_add(stamps, &entry);
    }
    return stamps->stamps[0].request - run->start;
}
