#include "lock/set/host.h"

#include "common/clock.h"
#include "engine/layers/deadlock.h"
#include "lock/progress/progress.h"
#include "lock/set/batches.h"
#include "lock/set/locks.h"

#include <stdlib.h>

enum { LOCKS_STEPPED_AT_ONCE = 32 };

HOT_PATH static void send_message(engine *from, engine_lock *lock, int to, const message *sent,
                                  uint64_t completed) {
    dmutex_set *set = from->context;
    if (set_has_failed(set))
        return;
    outbox *out = &set->host.out;
    envelope header = {.completed = completed,
                       .lock = (uint32_t)lock->index,
                       .type = (uint32_t)sent->type,
                       .serial = (uint32_t)out->sent};
    meter_note_send(&set->meter, lock->index, to, sent->type, header.serial);
    set_fail(set, outbox_send(out, to, header, sent->payload, sent->size));
    meter_count_send(&set->meter, sent->type, peers_share_node(&set->peers, to));
    ((dmutex *)lock)->counts.messages_sent++;
}

static bool receive_message(dmutex_set *set) {
    const arrival *next = inbox_take(&set->host.in);
    dmutex *lock = next ? locks_prepare_or_fail(set, next->envelope->lock) : NULL;
    if (!lock)
        return false;
    const envelope *header = next->envelope;
    outbox_heard_from(&set->host.out, next->from);
    lock->counts.messages_received++;
    meter_note_receive(&set->meter, header->lock, next->from, header->type, header->serial);
    engine_receive(&set->engine, &lock->core,
                   &(message){next->from, header->type, header + 1, next->size}, header->completed);
    return true;
}

static void set_timer(engine *from, engine_lock *lock, int64_t delay_ns) {
    dmutex_set *set = from->context;
    if (set->host.timers.heap)
        timers_set(&set->host.timers, lock->index, now_ns() + delay_ns);
}

static bool fire_timer(dmutex_set *set) {
    int lock = timers_take_due(&set->host.timers, now_ns());
    if (lock >= 0)
        engine_timer(&set->engine, &locks_handle(set, lock)->core);
    return lock >= 0;
}

/* The node's block is mapped, so only the window's accesses come here. */
static bool access_word(engine *from, const word_access *access, uint64_t *result) {
    dmutex_set *set = from->context;
    return word_window_access(&set->host.window, &set->peers, access, result);
}

static bool transfer(engine *from, engine_lock *lock, const window_transfer *moved) {
    dmutex_set *set = from->context;
    return word_window_transfer(&set->host.window, &set->peers, lock->index, moved);
}

static engine_lock *find_lock(const engine *from, int index) {
    return directory_find(&((dmutex_set *)from->context)->handles, index);
}

static void forget_access(engine *from, engine_lock *lock) {
    open_accesses_give_up(((dmutex_set *)from->context)->host.window.open, lock->index);
}

static void serve_window(engine *from) {
    dmutex_set *set = from->context;
    word_window_serve(&set->host.window, &set->peers, from->layout->atomics_wait);
}

static void list_as_stepping(host *self, dmutex *lock) {
    lock->next_stepping = lock;
    *(self->first_stepping ? &self->last_stepping->next_stepping : &self->first_stepping) = lock;
    self->last_stepping = lock;
}

static void unlist_first_stepping(host *self) {
    dmutex *first = self->first_stepping;
    self->first_stepping = first->next_stepping == first ? NULL : first->next_stepping;
    first->next_stepping = NULL;
}

static void began_stepping(engine *from, engine_lock *core) {
    dmutex *lock = (dmutex *)core;
    if (!lock->next_stepping)
        list_as_stepping(&lock->set->host, lock);
}

/* A few locks a call, in turn, so that a poll is not slowed by their number. */
static bool step_locks(dmutex_set *set, const dmutex *awaited) {
    host *self = &set->host;
    const dmutex *last = self->last_stepping;
    bool happened = false;
    for (int left = LOCKS_STEPPED_AT_ONCE; left && self->first_stepping && !happened; left--) {
        dmutex *lock = self->first_stepping;
        happened =
            lock != awaited && lock->core.is_stepping && engine_step(&set->engine, &lock->core);
        unlist_first_stepping(self);
        if (lock->core.is_stepping)
            list_as_stepping(self, lock);
        if (lock == last)
            break;
    }
    return happened;
}

HOT_PATH bool host_poll(dmutex_set *set, const dmutex *awaited) {
    host *self = &set->host;
    progress_wake(&set->progress);
    if (set_has_failed(set))
        return false;
    bool happened = self->first_stepping && step_locks(set, awaited);
    happened |= self->timers.count && fire_timer(set);
    happened |= host_has_messages(set) && receive_message(set);
    batches_deliver(set);
    return happened;
}

bool host_answer_peers(dmutex_set *set) {
    uint64_t before = set->host.in.received;
    drive_answer_peers(&set->engine);
    return set->host.in.received != before;
}

static bool look(engine *from) {
    return host_poll(from->context, NULL);
}

static post_batch *batch_of(engine *from, engine_lock *lock, unsigned char **bytes) {
    batch *own = ((dmutex *)lock)->batch;
    *bytes = own->bytes;
    return &own->core;
}

static bool run_post(engine *from, engine_lock *core, int id, const void *argument, size_t size) {
    dmutex *lock = (dmutex *)core;
    const operations *all = &lock->set->operations;
    bool writes = all->table[id].mode == MODE_EXCLUSIVE;
    all->table[id].function(lock->data, argument, size, all->dropped_result);
    lock->counts.entries++;
    lock->counts.shared_entries += !writes;
    return writes;
}

static int64_t read_clock(engine *from) {
    return now_ns();
}

static void report_fault(engine *from, const char *expectation) {
    const lock_choice *choice = from->layout->choice;
    set_fail(from->context,
             fail_because(DMUTEX_ERR_INTERNAL, "%s expected: %s",
                          choice->protocol ? choice->protocol->name : choice->kind.name,
                          expectation));
}

static void keep_cycle(engine *from, const message *evidence) {
    const detector_waiter *cycle = evidence->payload;
    int length = (int)(evidence->size / sizeof *cycle);
    dmutex_set *set = from->context;
    host *self = &set->host;
    for (int i = 0; i < length; i++)
        self->last_cycle[i] =
            (dmutex_waiter){set->peers.names[(int)cycle[i].rank], cycle[i].since_ns};
    self->last_cycle_length = length;
}

static void free_joiner(engine *from, engine_request *place) {
    free(place);
}

/* After a failure too: the peers that wait for it hear of none. */
static void release_opaque(engine *from, engine_lock *lock) {
    dmutex_set *set = from->context;
    set_fail(set, set->opaque.release(&set->opaque, lock->index));
}

void host_forget_events(dmutex_set *set) {
    host *self = &set->host;
    progress_wake(&set->progress);
    while (self->first_stepping)
        unlist_first_stepping(self);
    timers_close(&self->timers);
    self->timers = (timers){0};
    inbox_close(&self->in);
    outbox_close(&self->out, false);
}

static const engine_host library_host = {.send = send_message,
                                         .set_timer = set_timer,
                                         .access = access_word,
                                         .fault = report_fault,
                                         .find_lock = find_lock,
                                         .transfer = transfer,
                                         .answered = batches_note_grant,
                                         .now_ns = read_clock,
                                         .serve_window = serve_window,
                                         .forget_access = forget_access,
                                         .began_stepping = began_stepping,
                                         .made_victim = keep_cycle,
                                         .joiner_left = free_joiner,
                                         .release_opaque = release_opaque};

void host_open(dmutex_set *set) {
    static const drive_host library_drive = {look, batch_of, run_post};
    engine_init(&set->engine, &set->layout, set->peers.rank, &library_host, set);
    engine_attach(&set->engine, &set->state);
    set->engine.drive = &library_drive;
    set->engine.notes = &set->notes;
}
