#include "lock/set/batches.h"

#include "engine/drive/rules.h"

#include <stdlib.h>

static batch *open_batch(dmutex *lock) {
    posting *all = &lock->set->posting;
    batch *opened = all->count < MOST_BATCHES ? calloc(1, sizeof *opened) : NULL;
    if (!opened)
        return NULL;
    *opened = (batch){.lock = lock, .next = all->first};
    all->count++;
    return all->first = lock->batch = opened;
}

__attribute__((noinline)) static bool make_room(dmutex *lock, size_t size) {
    posting *all = &lock->set->posting;
    batch *own = lock->batch ? lock->batch : open_batch(lock);
    size_t capacity = batch_capacity_for(own ? posts_size_with(&own->core, size) : 0);
    if (capacity > MOST_BATCH_BYTES)
        return false;
    unsigned char *bytes = own && all->bytes - own->capacity + capacity <= MOST_POSTED_BYTES
                               ? realloc(own->bytes, capacity)
                               : NULL;
    if (!bytes) {
        batches_send(lock->set, UINT64_MAX);
        return false;
    }
    all->bytes += capacity - own->capacity;
    own->bytes = bytes;
    own->capacity = capacity;
    return true;
}

bool batches_add(dmutex *lock, int operation, const void *argument, size_t size) {
    const batch *present = lock->batch;
    if ((!present || posts_size_with(&present->core, size) > present->capacity) &&
        !make_room(lock, size))
        return false;
    batch *own = lock->batch;
    if (!lock->core.has_posts)
        own->number = lock->set->posting.begun++;
    posts_add(&lock->core, &own->core, own->bytes, operation, argument, size);
    return true;
}

static void free_first(posting *all, batch **link) {
    batch *own = *link;
    *link = own->next;
    all->count--;
    all->bytes -= own->capacity;
    own->lock->batch = NULL;
    own->lock->core.has_posts = false;
    free(own->bytes);
    free(own);
}

bool batches_send(dmutex_set *set, uint64_t end) {
    bool some_wait = false;
    for (batch **link = &set->posting.first, *each; (each = *link);) {
        if (each->number < end && !set_has_failed(set))
            posts_send(&set->engine, &each->lock->core);
        batches_deliver(set);
        if (!each->lock->core.has_posts && !posts_are_sent(&each->core)) {
            free_first(&set->posting, link);
            continue;
        }
        some_wait |= each->number < end;
        link = &each->next;
    }
    return some_wait;
}

void batches_send_old(dmutex_set *set) {
    batches_send(set, set->posting.begun_when_served);
    set->posting.begun_when_served = set->posting.begun;
}

void batches_note_grant(engine *from, engine_lock *core) {
    dmutex *lock = (dmutex *)core;
    batch *own = lock->batch;
    if (own->is_granted)
        return;
    own->is_granted = true;
    own->next_granted = lock->set->posting.first_granted;
    lock->set->posting.first_granted = own;
}

__attribute__((noinline)) void batches_deliver_all(dmutex_set *set) {
    for (batch *each; (each = set->posting.first_granted);) {
        set->posting.first_granted = each->next_granted;
        each->is_granted = false;
        posts_deliver(&set->engine, &each->lock->core);
    }
}

bool set_is_in_use(const dmutex_set *set) {
    int users = set->state.users;
    for (const batch *each = set->posting.first; each; each = each->next)
        users -= posts_are_sent(&each->core);
    return users || set->requests_aside;
}

void set_give_up_all(dmutex_set *set) {
    batches_deliver(set);
    engine_give_up_all(&set->engine);
    set->requests_aside = 0;
    set->posting.first_granted = NULL;
    for (batch *each = set->posting.first; each; each = each->next) {
        each->core.courier = (engine_request){0};
        each->is_granted = false;
    }
}

void batches_drop(dmutex_set *set) {
    while (set->posting.first)
        free_first(&set->posting, &set->posting.first);
}
