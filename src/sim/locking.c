#include "sim/locking.h"

#include "algos/support/detector.h"
#include "engine/drive/rules.h"
#include "measure/summary.h"
#include "sim/host.h"
#include "sim/posting.h"
#include "sim/progress.h"
#include "sim/records.h"
#include "sim/win_lock_model.h"

enum { ONLY_USER = 1 };

/* A rank that posts runs ahead of the others by up to this, which saves most of the simulation. */
#define LONGEST_LEAD_NS (2 * NS_PER_US)

void locking_start(process *self) {
    if (!self->world->locks)
        return;
    flat_start(host_engine(self));
    network_flush(self);
}

/* A release that is not over would wait for this rank's next call. */
static void finish_call(process *self, engine_lock *lock) {
    host_follow_up(self, lock);
    while (lock->phase == LOCK_RELEASING)
        progress_serve(self, NEVER);
}

bool locking_acquire(process *self, int lock, lock_mode mode, int64_t deadline,
                     int64_t *cycle_closed_at) {
    engine *own = host_engine(self);
    engine_lock *wanted = engine_lock_at(own, lock);
    engine_request request;
    process_spend(self, self->world->machine->library_ns);
    driver drive = progress_driver(self);
    if (drive_ask(&drive, wanted, &request, ONLY_USER, mode,
                  deadline == NEVER ? ASK_TO_BLOCK : ASK_AT_ONCE))
        own->host->fault(own, "a rank has one request at a time, for a lock that it does not hold");
    host_follow_up(self, wanted);
    if (self->world->config->lock.kind.backend == BACKEND_WIN_LOCK)
        host_take_opaque(self, wanted);
    drive_await(&drive, wanted, &request, &deadline);
    if (drive_finish(&drive, wanted, &request, ONLY_USER, NULL)) {
        if (mode == MODE_EXCLUSIVE)
            records_note_version(self, own, wanted);
        process_settle(self);
        return true;
    }
    bool is_victim = request.result == ENGINE_VICTIM;
    finish_call(self, wanted);
    if (is_victim)
        *cycle_closed_at = host_cycle_closed_at(self);
    return false;
}

bool locking_readers_overlap(const world *all) {
    return all->locks && host_engine(all->ranks)->layout->readers_overlap;
}

uint64_t locking_sequence(const process *self, int lock) {
    return engine_lock_at(host_engine(self), lock)->sequence;
}

void locking_release(process *self, int lock) {
    engine *own = host_engine(self);
    int64_t library_ns = self->world->machine->library_ns;
    process_spend(self, library_ns);
    driver drive = progress_driver(self);
    drive_release(&drive, engine_lock_at(own, lock), NULL, true);
    finish_call(self, engine_lock_at(own, lock));
    if (!library_ns) /* a rank that keeps the lock must not stop the clock */
        pass_time(1);
}

void *locking_data(process *self, int lock, bool writes) {
    engine *own = host_engine(self);
    if (writes)
        records_note_version(self, own, engine_lock_at(own, lock));
    return records_use(self, own, engine_lock_at(own, lock), writes);
}

bool locking_post(process *self, int lock, const void *argument, size_t size) {
    if (!posting_add(self, lock, argument, size))
        return false;
    int64_t cost_ns = process_vary(self, self->world->machine->library_ns);
    process_owe(self, cost_ns ? cost_ns : 1); /* posts must not stop the clock */
    if (self->owed_ns >= LONGEST_LEAD_NS)
        process_settle(self);
    /* The lock may have come for the batch, and others may be waiting for it. */
    if (posting_is_sent(self, lock)) {
        driver drive = progress_driver(self);
        drive_answer_peers(&drive);
    }
    return true;
}

void locking_flush(process *self) {
    process_spend(self, self->world->machine->library_ns);
    while (posting_send(self, SEND_ALL))
        progress_serve(self, NEVER);
}

void locking_describe(const world *all, const tally *total, uint64_t entries, row *out) {
    const traffic *sent = host_traffic(all);
    /* The detector's own state and path on one rank, without MPI's buffers. */
    size_t detector_bytes = sizeof(detector) + (size_t)all->config->ranks * sizeof(detector_waiter);
    if (workload_has(all->config, WORKLOAD_TAKES_TWO_LOCKS))
        describe_deadlocks(out, all->config, total, (double)sent->detection / (double)entries,
                           detector_bytes);
    if (all->config->lock.kind.backend == BACKEND_WIN_LOCK)
        row_add_note(out, WIN_LOCK_MODEL_NOTE);
    const engine *first = host_engine(all->ranks);
    const engine_layout *layout = first->layout;
    describe_choice(out, all->config, layout->chosen_parts, layout->chosen_because,
                    layout->has_grace, layout_needs_thread(layout, all->config->progress));
    if (!may_use_protocol(all->config) || first->needs.window_words)
        return;
    message_counts counts = {.within_nodes = sent->by_path[WITHIN_NODE],
                             .between_nodes = sent->by_path[BETWEEN_NODES],
                             .election = sent->election,
                             .by_type = sent->by_type,
                             .type_names = layout->message_names,
                             .types = ENGINE_MESSAGE_TYPES};
    describe_messages(out, &counts, entries);
    describe_expected_messages(out, all->config, &all->platform.where);
}
