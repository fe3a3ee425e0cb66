#include "check/posting.h"

#include "check/properties/entry.h"
#include "check/properties/record.h"
#include "check/properties/tries.h"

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

static mailbag *bag_of(const engine *host, int lock) {
    const engines *self = host->context;
    return bag_in(self->tested, self->now, host->rank, lock);
}

post_batch *posting_batch_of(engine *host, engine_lock *lock, unsigned char **bytes) {
    mailbag *own = bag_of(host, lock->index);
    *bytes = own->bytes;
    return &own->batch;
}

static int count_waiting(const mailbag *own) {
    int waiting = 0;
    for (int thread = 0; thread < MOST_THREADS; thread++)
        waiting += own->posted[thread] - own->ran[thread];
    return waiting;
}

void posting_offer_posts(const subject *tested, const world *now, int rank, int thread, int lock,
                         buffer *actions) {
    if (!ledger_in(now)->posts_left ||
        count_waiting(bag_in(tested, now, rank, lock)) == MOST_IN_BATCH)
        return;
    action_offer(actions, ACTION_POST, rank, thread * tested->layout.locks + lock);
    if (ledger_in(now)->reads_left)
        action_offer(actions, ACTION_POST_READ, rank, thread * tested->layout.locks + lock);
}

void posting_offer_sends(const subject *tested, const world *now, int rank, buffer *actions) {
    for (int lock = 0; lock < tested->layout.locks; lock++)
        if (lock_in(tested, now, rank, lock)->has_posts &&
            !posts_are_sent(&bag_in(tested, now, rank, lock)->batch))
            action_offer(actions, ACTION_SEND_POSTS, rank, lock);
}

static void tell(const engine *host, const char *verb, int thread, int number, int lock) {
    const engines *self = host->context;
    if (!self->now->story)
        return;
    description words = {0};
    describe_part(&words, "%s operation %d", verb, number);
    if (self->tested->plan.threads > 1)
        text_append(words.text, sizeof words.text, " of thread %d", thread);
    if (subject_is_set(self->tested))
        text_append(words.text, sizeof words.text, " on lock %d", lock);
    world_note(self->now, host->rank, "%s", words.text);
}

void posting_act(const driver *drive, action step) {
    engine *host = drive->engine;
    const engines *self = host->context;
    engine_lock *lock = engines_turn_to(host, step.argument % host->locks);
    tries_note_rival(self->now);
    if (step.kind == ACTION_SEND_POSTS) {
        world_note(self->now, host->rank, "sends a courier for its posts");
        posts_send(drive, lock);
        return;
    }
    bool reads = step.kind == ACTION_POST_READ;
    int thread = step.argument / host->locks;
    mailbag *own = bag_of(host, lock->index);
    edit_ledger(self->now)->posts_left--;
    if (reads)
        ledger_count_read(self->tested, self->now, 1);
    tell(host, reads ? "posts the reading" : "posts", thread, own->posted[thread], lock->index);
    label made = argument_for(thread, own->posted[thread]++);
    posts_add(lock, &own->batch, own->bytes, reads ? READS : WRITES, made.bytes, made.size);
}

static void check_turn(engine *host, mailbag *own, const uint8_t *bytes, size_t size, int lock) {
    const engines *self = host->context;
    int thread = size >= 2 ? bytes[0] % MOST_THREADS : 0;
    int number = size >= 2 ? bytes[1] : 0;
    label posted = argument_for(thread, number);
    tell(host, "runs", thread, number, lock);
    if (size != posted.size || memcmp(bytes, posted.bytes, size) != 0)
        world_fail(self->now, "lost-update", "rank %d runs a post with a damaged argument",
                   host->rank);
    else if (number < own->ran[thread] || number >= own->posted[thread])
        world_fail(self->now, "doubled-update", "rank %d runs a post again", host->rank);
    else if (number > own->ran[thread])
        world_fail(self->now, "reordered-update",
                   "rank %d runs a post before an earlier one of the same thread", host->rank);
    else if (++own->ran[thread] == own->posted[thread])
        own->ran[thread] = own->posted[thread] = 0; /* so that states repeat */
}

bool posting_run(engine *host, engine_lock *lock, int operation, const void *argument,
                 size_t size) {
    const engines *self = host->context;
    check_turn(host, bag_of(host, lock->index), argument, size, lock->index);
    entry_check_alone(self->tested, self->now, host->rank, lock);
    record_check(self->now, host, lock, operation == WRITES);
    if (operation == WRITES)
        record_write(self->now, host, lock);
    self->now->progressed = true;
    return operation == WRITES;
}

void posting_deliver(const driver *drive) {
    engine *host = drive->engine;
    const engines *self = host->context;
    for (int index = 0; self->tested->takes_posts && index < host->locks; index++) {
        engine_lock *lock = engines_turn_to(host, index);
        posts_deliver(drive, lock);
        if (!lock->has_posts && count_waiting(bag_of(host, index)))
            world_fail(self->now, "lost-update", "rank %d has dropped a post that has not run",
                       host->rank);
    }
}

void posting_check_entry(const subject *tested, world *now, int rank, int thread, int lock) {
    if (!tested->takes_posts || !bag_in(tested, now, rank, lock)->posted[thread])
        return;
    if (lock_in(tested, now, rank, lock)->has_posts)
        world_fail(now, "reordered-update", "rank %d enters before its thread's post has run",
                   rank);
    else
        world_fail(now, "lost-update", "rank %d has dropped a post that has not run", rank);
}

bool posting_is_busy(const subject *tested, const world *now, int rank) {
    for (int lock = 0; tested->takes_posts && lock < tested->layout.locks; lock++)
        if (count_waiting(bag_in(tested, now, rank, lock)))
            return true;
    return false;
}
