#include "lock/set/opening.h"

#include "common/clock.h"
#include "engine/layers/deadlock.h"
#include "lock/progress/collective.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"
#include "lock/setup/probe.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

#include <stdlib.h>

dmutex_set *set_new(MPI_Comm comm) {
    int ranks;
    MPI_Comm_size(comm, &ranks);
    size_t ints = engine_layout_ints(ranks) + 4 * (size_t)ranks + placement_storage_ints(ranks);
    dmutex_set *set = calloc(1, sizeof *set + ints * sizeof(int));
    if (!set)
        return NULL;
    peers *all = &set->peers;
    MPI_Comm_rank(comm, &all->rank);
    all->ranks = ranks;
    all->own_name = all->rank;
    all->addresses = set->storage + engine_layout_ints(ranks);
    all->members = all->addresses + ranks;
    all->names = all->members + ranks;
    all->former = all->names + ranks;
    all->nodes_storage = all->former + ranks;
    for (int rank = 0; rank < ranks; rank++)
        all->addresses[rank] = all->members[rank] = all->names[rank] = rank;
    return set;
}

static bool wants_sparse_window(const dmutex_set *set) {
    return set->options.choice.kind.backend == BACKEND_AUTO && set->layout.facts.lacks_thread &&
           set->layout.locks > MOST_LOCKS_IN_WINDOW;
}

static void learn_facts(dmutex_set *set, fabric_facts *facts) {
    peers *all = &set->peers;
    const lock_choice *choice = &set->options.choice;
    bool needs_atomics = layout_needs_atomics(choice, &all->nodes, all->ranks);
    if (choice->kind.backend != BACKEND_AUTO && !needs_atomics && !choice->data_size)
        return;
    facts->lacks_thread =
        collective_value(all, mpi_thread_level(), MPI_MIN) < MPI_THREAD_MULTIPLE ||
        set->options.progress == PROGRESS_NONE;
    facts->must_survive = all->survives;
    if (needs_atomics && !all->survives)
        facts->atomics = probe_atomics(all, choice, wants_sparse_window(set));
}

static int lay_out(dmutex_set *set, int locks) {
    peers *all = &set->peers;
    set->layout = (engine_layout){.choice = &set->options.choice,
                                  .ranks = all->ranks,
                                  .locks = locks,
                                  .nodes = &all->nodes,
                                  .detects_deadlock = set->options.detects_deadlock};
    learn_facts(set, &set->layout.facts);
    if (!engine_layout_complete(&set->layout, set->storage, error_details()))
        return DMUTEX_ERR_UNSUPPORTED;
    if (set->layout.facts.lacks_thread && set_needs_thread(set))
        return fail_because(DMUTEX_ERR_THREAD_LEVEL,
                            "auto needs a window or a thread, and has neither: ask MPI_Init_thread "
                            "for MPI_THREAD_MULTIPLE, or %s",
                            all->survives ? "choose progress=none" : mpi_window_advice(all->ranks));
    return DMUTEX_SUCCESS;
}

/* The path, the last cycle, and what the receive buffers have grown by. */
static size_t detector_bytes(const engine *own) {
    size_t slot = message_buffer_size(own->needs.max_payload);
    size_t slot_without = message_buffer_size(own->runner.max_payload);
    return sizeof(detector) + RECEIVE_RING * (slot - slot_without) +
           (size_t)own->layout->ranks * (sizeof(detector_waiter) + sizeof(dmutex_waiter));
}

/* What outlasts a recovery. */
static int allocate(dmutex_set *set) {
    host_open(set);
    if (!directory_open(&set->handles, set->layout.locks))
        return fail(DMUTEX_ERR_RESOURCE);
    if (set->layout.detects_deadlock) {
        set->meter.traffic.detector_bytes = detector_bytes(&set->engine);
        if (!(set->host.last_cycle = calloc((size_t)set->peers.ranks, sizeof(dmutex_waiter))))
            return fail(DMUTEX_ERR_RESOURCE);
    }
    if (set->options.survives) {
        set->restarted_at = now_ns();
        if (!(set->record = calloc(1, recovery_record_size(set->layout.locks))))
            return fail(DMUTEX_ERR_RESOURCE);
        recovery_open(&set->engine, set->record);
    }
    return DMUTEX_SUCCESS;
}

/* What depends on the layout, and involves no other rank. */
static int equip_engine(dmutex_set *set) {
    engine *own = &set->engine;
    const protocol *algorithm = own->plays_protocol ? own->runner.protocol : NULL;
    meter_open(&set->meter, &set->layout, set->peers.names);
    engine_attach_scratch(own, calloc(1, own->needs.scratch_size + 1));
    if (!own->scratch ||
        (algorithm && algorithm->timer && !timers_open(&set->host.timers, own->locks)))
        return fail(DMUTEX_ERR_RESOURCE);
    if (!own->needs.sends)
        return DMUTEX_SUCCESS;
    outbox_rules rules = {own->locks, own->needs.max_payload,
                          algorithm ? algorithm->replaceable_messages : 0, set_needs_thread(set)};
    int code = inbox_open(&set->host.in, &set->peers, rules.max_payload);
    return code ? code : outbox_open(&set->host.out, &set->peers, &rules);
}

/* Fails on all ranks if any brings a `code`. */
static int connect_ranks(dmutex_set *set, int code) {
    code = collective_agree(&set->peers, code ? code : equip_engine(set));
    return !code && set->engine.needs.node_words
               ? node_block_open(&set->host.node, &set->peers, &set->engine)
               : code;
}

int set_open(dmutex_set *set, int locks) {
    const lock_choice *choice = &set->options.choice;
    int code = lay_out(set, locks);
    code = connect_ranks(set, code ? code : allocate(set));
    if (code)
        return code;
    if (set->engine.needs.window_words)
        code = word_window_open(&set->host.window, &set->peers, &set->engine,
                                wants_sparse_window(set));
    else if (choice->kind.backend == BACKEND_WIN_LOCK)
        code = win_lock_open(&set->opaque, &set->peers, choice, locks);
    else if (choice->kind.backend == BACKEND_ARMCI)
        code = armci_open(&set->opaque, &set->peers, locks);
    if (code)
        return code;
    if (set->host.window.own && mpi_window_minds_threads(set->host.window.window))
        set->layout.facts.lacks_thread = true;
    set->posting.has_batches = layout_batches_posts(&set->layout);
    set->is_complete = true;
    return locks_place_first(set);
}

int set_reopen(dmutex_set *set) {
    host_forget_events(set);
    node_block_close(&set->host.node);
    free(set->engine.scratch);
    locks_free_states(set);
    set->meter.traffic.detector_ns += deadlock_spent_ns(&set->engine);
    set->notes = (drive_notes){0};
    host_open(set);
    return connect_ranks(set, DMUTEX_SUCCESS);
}

void set_free_windows(dmutex_set *set) {
    if (set->host.window.own)
        window_free(&set->host.window.window);
    if (set->opaque.close)
        set->opaque.close(&set->opaque);
}

void set_close(dmutex_set *set) {
    bool has_failed = set->is_still_used_by_mpi = set_has_failed(set);
    set->is_closed = true;
    inbox_close(&set->host.in);
    outbox_close(&set->host.out, !has_failed);
    if (set->host.window.own)
        word_window_close(&set->host.window, &set->peers);
    if (!has_failed)
        set_free_windows(set);
    /* Another thread may still be at a record. */
    if (!set->was_in_use || !set->options.choice.data_size)
        node_block_close(&set->host.node);
    failure_close(&set->peers);
    /* Messages from before a recovery may still be under way. */
    if (!has_failed && !set->peers.generation)
        MPI_Comm_free(&set->peers.comm);
}

void set_destroy(dmutex_set *set) {
    timers_close(&set->host.timers);
    free(set->host.last_cycle);
    locks_free_states(set);
    directory_close(&set->handles);
    free(set->operations.table);
    free(set->operations.dropped_result);
    free(set->engine.scratch);
    free(set->record);
    if (set->peers.survives)
        pthread_key_delete(set->peers.failure.last_report);
    if (!set->is_still_used_by_mpi)
        free(set);
}
