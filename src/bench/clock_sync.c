#include "bench/clock_sync.h"

#include "bench/ranks.h"
#include "common/clock.h"

#include <stdlib.h>
#include <sys/param.h>

enum { EXCHANGES = 40 };

/* The quickest exchange leaves the least room for error. */
static clock_sample ask_rank_0(void) {
    clock_sample best = {.error = INT64_MAX};
    for (int i = 0; i < EXCHANGES; i++) {
        int64_t remote = 0;
        int64_t sent = now_ns();
        ranks_send(NULL, 0, 0, CLOCK_TAG);
        ranks_receive(&remote, sizeof remote, 0, CLOCK_TAG);
        clock_sample sample = clock_sample_of(sent, remote, now_ns());
        best = sample.error < best.error ? sample : best;
    }
    return best;
}

static void tell_time(int asker) {
    for (int i = 0; i < EXCHANGES; i++) {
        ranks_receive(NULL, 0, asker, CLOCK_TAG);
        ranks_send(&(int64_t){now_ns()}, sizeof(int64_t), asker, CLOCK_TAG);
    }
}

/* The lowest rank of each node takes the sample for all of them. */
void clock_synchronise(clock_model *self) {
    int leader = placement_leader(&world.where, world.where.node_of[world.rank]);
    for (int node = 1; world.rank == 0 && node < world.where.nodes; node++)
        tell_time(placement_leader(&world.where, node));
    clock_sample own = leader && world.rank == leader ? ask_rank_0() : (clock_sample){now_ns()};
    clock_sample *all = ranks_share(MPI_COMM_WORLD, &own, sizeof own);
    self->before = self->after.local ? self->after : all[leader];
    self->after = all[leader];
    free(all);
    self->error_ns =
        ranks_max(MAX(self->before.error, self->after.error)) * (world.where.nodes > 2 ? 2 : 1);
}

void clock_translate(const clock_model *self, timeline *own) {
    own->start = clock_to_common(self, own->start);
    for (int i = 0; i < TIMELINE_SLICES; i++)
        if (own->gap_from[i] != INT64_MAX)
            own->gap_from[i] = clock_to_common(self, own->gap_from[i]);
    for (stamp *entry = own->stamps; entry < own->stamps + own->count; entry++) {
        entry->request = clock_to_common(self, entry->request);
        entry->enter = clock_to_common(self, entry->enter);
        entry->release = clock_to_common(self, entry->release);
    }
}
