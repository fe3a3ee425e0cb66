#include "sim/memory.h"

#include "measure/row.h"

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
    int copies;
    uint64_t holders[]; /* a bit for each rank of the node */
} cache_line;

struct rank_memory {
    cache_line **lines[SPACES]; /* each is allocated at its first access */
    uint64_t changes;
    int unpaid_hits;
    int64_t mutex_free_at; /* of its node, if it is the first there */
};

rank_memory *memory_open(const world *all) {
    return or_exit(calloc((size_t)all->config->ranks, sizeof(rank_memory)));
}

void memory_provide(const world *all, memory_space space, int rank, size_t words) {
    all->memory[rank].lines[space] = or_exit(calloc(words / LINE_WORDS + 1, sizeof(cache_line *)));
}

uint64_t memory_changes(const process *self) {
    return self->world->memory[self->rank].changes;
}

/* A node's ranks are consecutive. */
static int first_on_node_of(const world *all, int rank) {
    return placement_leader(&all->platform.where, all->platform.where.node_of[rank]);
}

static cache_line *line_of(const world *all, const word_access *access) {
    const placement *nodes = &all->platform.where;
    cache_line **line =
        &all->memory[access->rank].lines[access->space][access->offset / LINE_WORDS];
    if (!*line) {
        int masks = placement_node_size(nodes, nodes->node_of[access->rank]) / SEATS_PER_MASK + 1;
        *line = or_exit(calloc(1, sizeof **line + (size_t)masks * sizeof(uint64_t)));
    }
    return *line;
}

static bool is_held_at(const cache_line *line, int seat) {
    return line->holders[seat / SEATS_PER_MASK] >> seat % SEATS_PER_MASK & 1;
}

static void add_holder(cache_line *line, int seat) {
    line->copies += !is_held_at(line, seat);
    line->holders[seat / SEATS_PER_MASK] |= UINT64_C(1) << seat % SEATS_PER_MASK;
}

/* Queues for something that serves one at a time. Returns when the turn ends. */
static int64_t take_turn(int64_t *free_at, int64_t busy_ns) {
    int64_t now = simulated_ns();
    return *free_at = (*free_at > now ? *free_at : now) + busy_ns;
}

/* A write takes the line from all other caches, and wakes their ranks. */
static void update_holders(const world *all, cache_line *line, const word_access *access,
                           int own_seat) {
    int first = first_on_node_of(all, access->rank);
    int *losers = NULL;
    int count = 0;
    if (access_writes(access->kind) && line->copies) {
        losers = or_exit(malloc((size_t)line->copies * sizeof *losers));
        for (int mask = 0; count < line->copies; mask++)
            for (uint64_t *bits = &line->holders[mask]; *bits; *bits &= *bits - 1)
                losers[count++] = first + mask * SEATS_PER_MASK + __builtin_ctzll(*bits);
        line->copies = 0;
    }
    if (own_seat != NOBODY)
        add_holder(line, own_seat);
    for (int i = 0; i < count; i++) {
        all->memory[losers[i]].changes++;
        process_wake(&all->ranks[losers[i]]);
    }
    free(losers);
}

/* Waking lets other actors run, so the holders are woken only once the access has been made. */
static bool perform(const world *all, cache_line *line, const word_access *access, int own_seat,
                    uint64_t *result) {
    bool is_done = word_perform(&line->words[access->offset % LINE_WORDS], access->kind,
                                access->operand, access->expected, result);
    update_holders(all, line, access, own_seat);
    return is_done;
}

static bool is_at_hand(const cache_line *line, int seat, bool writes) {
    return is_held_at(line, seat) &&
           (!writes || (line->copies == 1 && line->claimed_until <= simulated_ns()));
}

/* Returns how long the line takes to come to the rank's cache. */
static int64_t call_for(process *self, cache_line *line, bool writes) {
    int64_t now = simulated_ns();
    int64_t move_ns = process_vary(self, self->world->machine->handover_ns / 2);
    if (!writes && line->copies > 1 && line->free_at <= now)
        return move_ns / SHARED_LOADS_PER_MOVE;
    int64_t arrives_at = take_turn(&line->free_at, move_ns);
    if (writes)
        line->claimed_until = arrives_at;
    return arrives_at - now;
}

static int seat_of(const process *self) {
    return self->rank - first_on_node_of(self->world, self->rank);
}

void memory_reach_line(process *self, const word_access *access) {
    cache_line *line = line_of(self->world, access);
    int seat = seat_of(self);
    bool writes = access_writes(access->kind);
    if (is_held_at(line, seat) && (!writes || line->copies == 1))
        return;
    process_owe(self, call_for(self, line, writes));
    update_holders(self->world, line, access, seat);
}

bool memory_access_by_cpu(process *self, const word_access *access, uint64_t *result) {
    const world *all = self->world;
    rank_memory *own = &all->memory[self->rank];
    if (++own->unpaid_hits == HITS_PER_BATCH) {
        own->unpaid_hits = 0;
        pass_time(all->machine->handover_ns ? (int64_t)HITS_PER_BATCH * HIT_NS : HIT_NS);
    }
    cache_line *line = line_of(all, access);
    int seat = seat_of(self);
    if (!is_at_hand(line, seat, access_writes(access->kind))) {
        pass_time(call_for(self, line, access_writes(access->kind)));
        own->changes++;
    }
    return perform(all, line, access, seat, result);
}

/* The time under the mutex is part of the atomic's own cost, so only the wait for it is added. */
void memory_await_atomics_mutex(process *self) {
    const world *all = self->world;
    if (!all->machine->atomics_mutex_ns)
        return;
    int64_t held_ns = process_vary(self, all->machine->atomics_mutex_ns);
    int64_t *free_at = &all->memory[first_on_node_of(all, self->rank)].mutex_free_at;
    pass_time(take_turn(free_at, held_ns) - held_ns - simulated_ns());
}

uint64_t memory_peek(const world *all, const word_access *access) {
    return line_of(all, access)->words[access->offset % LINE_WORDS];
}

bool memory_access_by_card(const world *all, const word_access *access, int64_t busy_ns,
                           uint64_t *result) {
    cache_line *line = line_of(all, access);
    pass_time(take_turn(&line->free_at, busy_ns) - simulated_ns());
    return perform(all, line, access, NOBODY, result);
}
