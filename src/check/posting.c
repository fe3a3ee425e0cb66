#include "check/posting.h"

#include "check/engines.h"
#include "check/properties/properties.h"

enum { WRITES, READS };

/* An argument names its post. Its size varies, and with that its place in the batch. */
typedef struct label {
    uint8_t bytes[LARGEST_ARGUMENT];
    size_t size;
} label;

static label argument_for(int thread, int number) {
    label made = {{(uint8_t)thread}, number % 2 ? LARGEST_ARGUMENT : 2};
    memset(made.bytes + 1, number, made.size - 1);
    return made;
}

post_batch *posting_batch_of(engine *host, engine_lock *lock, unsigned char **bytes) {
    mailbag *own = bag_in(host->context, host->rank, lock->index);
    *bytes = own->bytes;
    return &own->batch;
}

static void tell(world *now, const char *verb, int thread, int number, int lock) {
    if (!now->story)
        return;
    char whose[LONG_TEXT] = "";
    append_if(whose, now->tested->plan.threads > 1, " of thread %d", thread);
    append_if(whose, subject_is_set(now->tested), " on lock %d", lock);
    world_note(now, now->rank, "%s operation %d%s", verb, number, whose);
}

void posting_add(world *now, int thread, engine_lock *lock, bool reads) {
    mailbag *own = bag_in(now, now->rank, lock->index);
    tell(now, reads ? "posts the reading" : "posts", thread, own->posted[thread], lock->index);
    label made = argument_for(thread, own->posted[thread]++);
    posts_add(lock, &own->batch, own->bytes, reads ? READS : WRITES, made.bytes, made.size);
}

static void check_turn(world *now, int lock, const uint8_t *bytes, size_t size) {
    mailbag *own = bag_in(now, now->rank, lock);
    int thread = size >= 2 ? bytes[0] % MOST_THREADS : 0;
    int number = size >= 2 ? bytes[1] : 0;
    label posted = argument_for(thread, number);
    tell(now, "runs", thread, number, lock);
    if (size != posted.size || memcmp(bytes, posted.bytes, size) != 0)
        world_blame(now, "lost-update", "runs a post with a damaged argument");
    else if (number < own->ran[thread] || number >= own->posted[thread])
        world_blame(now, "doubled-update", "runs a post again");
    else if (number > own->ran[thread])
        world_blame(now, "reordered-update",
                    "runs a post before an earlier one of the same thread");
    else if (++own->ran[thread] == own->posted[thread])
        own->ran[thread] = own->posted[thread] = 0; /* so that states repeat */
}

bool posting_run(engine *host, engine_lock *lock, int operation, const void *argument,
                 size_t size) {
    world *now = host->context;
    check_turn(now, lock->index, argument, size);
    entry_check_alone(now, lock);
    record_check(now, lock, operation == WRITES);
    if (operation == WRITES)
        record_write(now, lock);
    now->progressed = true;
    return operation == WRITES;
}

void posting_deliver(world *now) {
    for (int index = 0; now->tested->takes_posts && index < now->host->locks; index++) {
        engine_lock *lock = engines_turn_to(now, index);
        posts_deliver(now->host, lock);
        if (!lock->has_posts && posts_waiting(bag_in(now, now->rank, index)))
            world_blame(now, "lost-update", "has dropped a post that has not run");
    }
}

void posting_check_entry(world *now, int thread, const engine_lock *lock) {
    if (!now->tested->takes_posts || !bag_in(now, now->rank, lock->index)->posted[thread])
        return;
    if (lock->has_posts)
        world_blame(now, "reordered-update", "enters before its thread's post has run");
    else
        world_blame(now, "lost-update", "has dropped a post that has not run");
}
