#include "sim/posting.h"

#include "engine/core/flat.h"
#include "engine/drive/rules.h"
#include "sim/host.h"

#include <stdlib.h>

/* A rank that posts runs ahead of the others by up to this, which saves most of the simulation. */
#define LONGEST_LEAD_NS (2 * NS_PER_US)

typedef struct batch {
    post_batch core;
    engine_lock *lock;
    unsigned char *bytes;
    size_t capacity;
    struct batch *next;
    bool is_old; /* the thread has seen its oldest post */
} batch;

static struct rank_batches {
    batch *first;
    batch **by_lock; /* NULL until the first post */
    int count;
    size_t bytes;
} batches[MAX_RANKS];

post_batch *posting_batch_of(engine *own, engine_lock *lock, unsigned char **bytes) {
    batch *found = batches[own->rank].by_lock[lock->index];
    *bytes = found->bytes;
    return &found->core;
}

/* The lock's batch, with room for one more post. NULL if that would pass a limit. */
static batch *make_room(process *self, int lock, size_t size) {
    struct rank_batches *own = &batches[self->rank];
    if (!own->by_lock)
        own->by_lock = or_exit(calloc((size_t)world.config->resources, sizeof(batch *)));
    batch *into = own->by_lock[lock];
    if (!into && own->count < MOST_BATCHES) {
        into = or_exit(malloc(sizeof *into));
        *into = (batch){.lock = engine_lock_at(self->engine, lock), .next = own->first};
        own->first = own->by_lock[lock] = into;
        own->count++;
    }
    size_t capacity = into ? batch_capacity_for(posts_size_with(&into->core, size)) : 0;
    if (capacity > MOST_BATCH_BYTES)
        return NULL;
    if (!into || own->bytes + capacity - into->capacity > MOST_POSTED_BYTES) {
        posting_send(self, SEND_ALL);
        return NULL;
    }
    if (capacity > into->capacity) {
        into->bytes = or_exit(realloc(into->bytes, capacity));
        own->bytes += capacity - into->capacity;
        into->capacity = capacity;
    }
    return into;
}

bool posting_add(process *self, int lock, const void *argument, size_t size) {
    batch *into = layout_batches_posts(self->engine->layout) ? make_room(self, lock, size) : NULL;
    if (!into)
        return false;
    into->is_old &= into->lock->has_posts;
    posts_add(into->lock, &into->core, into->bytes, 0, argument, size);
    int64_t cost_ns = process_vary(self, machine.library_ns);
    self->owed_ns += cost_ns ? cost_ns : 1; /* posts must not stop the clock */
    if (self->owed_ns >= LONGEST_LEAD_NS)
        process_settle(self);
    /* The lock may have come for the batch, and others may be waiting for it. */
    if (posts_are_sent(&into->core))
        drive_answer_peers(self->engine);
    return true;
}

static bool is_unsent(const batch *each) {
    return each->lock->has_posts && !posts_are_sent(&each->core);
}

bool posting_has_unsent(const process *self) {
    const batch *each = batches[self->rank].first;
    while (each && !is_unsent(each))
        each = each->next;
    return each;
}

/* A batch's acquire and its release each cost what the program's do. */
static void move_on(process *self, const batch *which, void (*step)(engine *, engine_lock *)) {
    process_spend(self, machine.library_ns);
    step(self->engine, which->lock);
    host_follow_up(self, which->lock);
}

static void deliver_if_granted(process *self, const batch *each) {
    if (posts_are_sent(&each->core) && each->core.courier.result == ENGINE_GRANTED)
        move_on(self, each, posts_deliver);
}

void posting_deliver(process *self) {
    for (const batch *each = batches[self->rank].first; each; each = each->next)
        deliver_if_granted(self, each);
}

bool posting_send(process *self, batch_choice which) {
    bool only_old = which == SEND_OLD;
    struct rank_batches *own = &batches[self->rank];
    for (batch **link = &own->first, *each; (each = *link);) {
        if (is_unsent(each) && (each->is_old || !only_old))
            move_on(self, each, posts_send);
        each->is_old |= only_old;
        deliver_if_granted(self, each);
        if (each->lock->has_posts || posts_are_sent(&each->core)) {
            link = &each->next;
            continue;
        }
        *link = each->next;
        own->by_lock[each->lock->index] = NULL;
        own->count--;
        own->bytes -= each->capacity;
        free(each->bytes);
        free(each);
    }
    return own->first;
}
