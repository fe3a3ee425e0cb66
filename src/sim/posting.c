#include "sim/posting.h"

#include "engine/drive/rules.h"
#include "measure/row.h"
#include "sim/host.h"

#include <stdlib.h>

typedef struct batch {
    post_batch core;
    engine_lock *lock;
    unsigned char *bytes;
    size_t capacity;
    struct batch *next;
    bool is_old; /* the thread has seen its oldest post */
} batch;

typedef struct rank_batches {
    batch *first;
    batch **by_lock; /* NULL until the first post */
    int count;
    size_t bytes;
} rank_batches;

struct posting {
    operation_runner *run;
    void *context;
    rank_batches ranks[];
};

posting *posting_open(const world *all, operation_runner *run, void *context) {
    posting *self =
        or_exit(calloc(1, sizeof *self + (size_t)all->config->ranks * sizeof(rank_batches)));
    self->run = run;
    self->context = context;
    return self;
}

static rank_batches *batches_of(const process *self) {
    return &self->world->posting->ranks[self->rank];
}

post_batch *posting_batch_of(engine *own, engine_lock *lock, unsigned char **bytes) {
    batch *found = batches_of(host_process(own))->by_lock[lock->index];
    *bytes = found->bytes;
    return &found->core;
}

bool posting_run(engine *own, engine_lock *lock, int operation, const void *argument, size_t size) {
    process *self = host_process(own);
    const posting *all = self->world->posting;
    return all->run(all->context, self, lock->index, argument);
}

static driver driver_of(const process *self) {
    static const drive_host for_posts = {.batch_of = posting_batch_of, .run = posting_run};
    return (driver){host_engine(self), &for_posts, host_notes(self)};
}

/* NULL if the rank has too many. */
static batch *batch_for(process *self, int lock) {
    rank_batches *own = batches_of(self);
    if (!own->by_lock)
        own->by_lock = or_exit(calloc((size_t)self->world->config->resources, sizeof(batch *)));
    if (own->by_lock[lock] || own->count == MOST_BATCHES)
        return own->by_lock[lock];
    batch *opened = or_exit(malloc(sizeof *opened));
    *opened = (batch){.lock = engine_lock_at(host_engine(self), lock), .next = own->first};
    own->count++;
    return own->first = own->by_lock[lock] = opened;
}

bool posting_add(process *self, int lock, const void *argument, size_t size) {
    if (!layout_batches_posts(host_engine(self)->layout))
        return false;
    rank_batches *own = batches_of(self);
    batch *into = batch_for(self, lock);
    size_t capacity = into ? batch_capacity_for(posts_size_with(&into->core, size)) : 0;
    if (capacity > MOST_BATCH_BYTES)
        return false;
    if (!into || own->bytes + capacity - into->capacity > MOST_POSTED_BYTES) {
        posting_send(self, SEND_ALL);
        return false;
    }
    if (capacity > into->capacity) {
        into->bytes = or_exit(realloc(into->bytes, capacity));
        own->bytes += capacity - into->capacity;
        into->capacity = capacity;
    }
    into->is_old &= into->lock->has_posts;
    posts_add(into->lock, &into->core, into->bytes, 0, argument, size);
    return true;
}

static bool is_unsent(const batch *each) {
    return each->lock->has_posts && !posts_are_sent(&each->core);
}

bool posting_has_unsent(const process *self) {
    const batch *each = batches_of(self)->first;
    while (each && !is_unsent(each))
        each = each->next;
    return each;
}

bool posting_is_sent(const process *self, int lock) {
    return posts_are_sent(&batches_of(self)->by_lock[lock]->core);
}

/* A batch's acquire and its release each cost what the program's do. */
static void move_on(process *self, const batch *which,
                    void (*step)(const driver *, engine_lock *)) {
    driver drive = driver_of(self);
    process_spend(self, self->world->machine->library_ns);
    step(&drive, which->lock);
    host_follow_up(self, which->lock);
}

static void deliver_if_granted(process *self, const batch *each) {
    if (posts_are_sent(&each->core) && each->core.courier.result == ENGINE_GRANTED)
        move_on(self, each, posts_deliver);
}

void posting_deliver(process *self) {
    for (const batch *each = batches_of(self)->first; each; each = each->next)
        deliver_if_granted(self, each);
}

bool posting_send(process *self, batch_choice which) {
    bool only_old = which == SEND_OLD;
    rank_batches *own = batches_of(self);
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
