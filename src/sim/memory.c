#include "sim/memory.h"

#include <stdlib.h>

/* Hits are paid in batches. They cost next to nothing, but a loop of them must let time pass,
 * even on a machine whose memory is free. */
enum { HIT_NS = 1, HITS_PER_BATCH = 64 };
enum { SHARED_LOADS_PER_MOVE = 4 };
enum { SEATS_PER_MASK = 64, SPACES = SPACE_WINDOW + 1 };

typedef struct cache_line {
    _Atomic uint64_t words[LINE_WORDS];
    int64_t free_at;       /* the end of its last move */
    int64_t claimed_until; /* the end of its last move to a writer */
    int first_rank;        /* of its node, whose ranks are consecutive */
    int copies;
    uint64_t holders[]; /* a bit for each rank of the node */
} cache_line;

static struct rank_memory {
    cache_line **lines[SPACES]; /* each is allocated at its first access */
    uint64_t *records[SPACES];
    int unpaid_hits;
} memories[MAX_RANKS];

void memory_provide(memory_space space, int rank, size_t words) {
    memories[rank].lines[space] = or_exit(calloc(words / LINE_WORDS + 1, sizeof(cache_line *)));
    if (world.config->lock.data_size)
        memories[rank].records[space] = or_exit(calloc(words, sizeof(uint64_t)));
}

uint64_t *memory_records(memory_space space, int rank) {
    return memories[rank].records[space];
}

static cache_line *line_of(const word_access *access) {
    cache_line **line = &memories[access->rank].lines[access->space][access->offset / LINE_WORDS];
    if (!*line) {
        int node = world.where.node_of[access->rank];
        int masks = placement_node_size(&world.where, node) / SEATS_PER_MASK + 1;
        *line = or_exit(calloc(1, sizeof **line + (size_t)masks * sizeof(uint64_t)));
        (*line)->first_rank = placement_leader(&world.where, node);
    }
    return *line;
}

uint64_t memory_peek(const word_access *access) {
    return line_of(access)->words[access->offset % LINE_WORDS];
}

static bool is_held_by(const cache_line *line, const process *self) {
    int seat = self->rank - line->first_rank;
    return line->holders[seat / SEATS_PER_MASK] >> seat % SEATS_PER_MASK & 1;
}

/* A write takes the line from all other caches, and wakes their ranks. Waking lets other actors
 * run, so it comes last. `taker` is NULL for a card. */
static void update_holders(cache_line *line, const process *taker, bool writes) {
    int *losers = NULL;
    int count = 0;
    if (writes && line->copies) {
        losers = or_exit(malloc((size_t)line->copies * sizeof *losers));
        for (int mask = 0; count < line->copies; mask++)
            for (uint64_t *bits = &line->holders[mask]; *bits; *bits &= *bits - 1)
                losers[count++] = line->first_rank + mask * SEATS_PER_MASK + __builtin_ctzll(*bits);
        line->copies = 0;
    }
    if (taker && !is_held_by(line, taker)) {
        int seat = taker->rank - line->first_rank;
        line->holders[seat / SEATS_PER_MASK] |= UINT64_C(1) << seat % SEATS_PER_MASK;
        line->copies++;
    }
    for (int i = 0; i < count; i++) {
        world.ranks[losers[i]].memory_changes++;
        process_wake(&world.ranks[losers[i]]);
    }
    free(losers);
}

static bool perform(cache_line *line, const process *taker, const word_access *access,
                    uint64_t *result) {
    bool is_done = word_perform(&line->words[access->offset % LINE_WORDS], access->kind,
                                access->operand, access->expected, result);
    update_holders(line, taker, access_writes(access->kind));
    return is_done;
}

/* Queues for something that serves one at a time. Returns how long it is until the turn ends. */
static int64_t take_turn(int64_t *free_at, int64_t busy_ns) {
    int64_t now = simulated_ns();
    *free_at = (*free_at > now ? *free_at : now) + busy_ns;
    return *free_at - now;
}

/* Returns how long the line takes to come to the rank's cache. */
static int64_t call_for(process *self, cache_line *line, bool writes) {
    int64_t move_ns = process_vary(self, machine.handover_ns / 2);
    if (!writes && line->copies > 1 && line->free_at <= simulated_ns())
        return move_ns / SHARED_LOADS_PER_MOVE;
    int64_t wait_ns = take_turn(&line->free_at, move_ns);
    if (writes)
        line->claimed_until = line->free_at;
    return wait_ns;
}

void memory_reach_line(process *self, const word_access *access) {
    cache_line *line = line_of(access);
    bool writes = access_writes(access->kind);
    if (is_held_by(line, self) && (!writes || line->copies == 1))
        return;
    self->owed_ns += call_for(self, line, writes);
    update_holders(line, self, writes);
}

bool memory_access_by_cpu(process *self, const word_access *access, uint64_t *result) {
    struct rank_memory *own = &memories[self->rank];
    if (++own->unpaid_hits == HITS_PER_BATCH) {
        own->unpaid_hits = 0;
        pass_time(machine.handover_ns ? (int64_t)HITS_PER_BATCH * HIT_NS : HIT_NS);
    }
    cache_line *line = line_of(access);
    bool writes = access_writes(access->kind);
    if (!is_held_by(line, self) ||
        (writes && (line->copies > 1 || line->claimed_until > simulated_ns()))) {
        pass_time(call_for(self, line, writes));
        self->memory_changes++;
    }
    return perform(line, self, access, result);
}

bool memory_access_by_card(const word_access *access, int64_t busy_ns, uint64_t *result) {
    cache_line *line = line_of(access);
    pass_time(take_turn(&line->free_at, busy_ns));
    return perform(line, NULL, access, result);
}

/* The time under the mutex is part of the atomic's own cost, so only the wait for it is added. */
void memory_await_atomics_mutex(process *self) {
    static int64_t free_at[MAX_RANKS]; /* for each node */
    if (!machine.atomics_mutex_ns)
        return;
    int64_t held_ns = process_vary(self, machine.atomics_mutex_ns);
    pass_time(take_turn(&free_at[world.where.node_of[self->rank]], held_ns) - held_ns);
}
