#include "lock/setup/opening.h"

#include "common/clock.h"
#include "engine/layers/deadlock.h"
#include "lock/progress/collective.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"
#include "lock/setup/probe.h"
#include "lock/setup/shared_block.h"
#include "lock/setup/window.h"
#include "mpi/quirks.h"

#include <stdlib.h>

static int learn_facts(dmutex_set *set, fabric_facts *facts) {
    const lock_choice *choice = &set->options.choice;
    bool needs_atomics = layout_needs_atomics(choice, &set->peers.nodes, set->peers.ranks);
    if (choice->kind.backend != BACKEND_AUTO && !needs_atomics && !choice->data_size)
        return DMUTEX_SUCCESS;
    int64_t lowest_level = mpi_thread_level();
    int code = collective_reduce(&set->peers, &lowest_level, 1, MPI_MIN);
    facts->lacks_thread =
        lowest_level < MPI_THREAD_MULTIPLE || set->options.progress == PROGRESS_NONE;
    facts->must_survive = set->options.survives;
    return !code && !facts->must_survive && needs_atomics
               ? probe_atomics(&set->peers, choice, &facts->atomics)
               : code;
}

static int lay_out(dmutex_set *set, int locks) {
    int ranks = set->peers.ranks;
    engine_layout *layout = &set->layout;
    *layout = (engine_layout){.choice = &set->options.choice,
                              .ranks = ranks,
                              .locks = locks,
                              .nodes = &set->peers.nodes,
                              .detects_deadlock = set->options.detects_deadlock};
    int code = learn_facts(set, &layout->facts);
    if (code)
        return code;
    int *storage = set->resources.layout_storage = calloc(engine_layout_ints(ranks), sizeof(int));
    if (!storage)
        return fail(DMUTEX_ERR_RESOURCE);
    if (!engine_layout_complete(layout, storage, error_details()))
        return DMUTEX_ERR_UNSUPPORTED;
    if (layout->facts.lacks_thread && set_needs_thread(set))
        return fail_because(DMUTEX_ERR_THREAD_LEVEL,
                            "auto needs a window or a thread, and has neither: ask MPI_Init_thread "
                            "for MPI_THREAD_MULTIPLE, or %s",
                            set->options.survives ? "choose progress=none"
                                                  : mpi_window_advice(ranks));
    return DMUTEX_SUCCESS;
}

/* The path, the last cycle, and what the receive buffers have grown by. */
static size_t detector_bytes(const dmutex_set *set) {
    const engine *own = &set->engine;
    if (!set->layout.detects_deadlock)
        return 0;
    size_t slot = message_buffer_size(own->needs.max_payload);
    size_t slot_without = message_buffer_size(own->runner.max_payload);
    return sizeof(detector) + RECEIVE_RING * (slot - slot_without) +
           (size_t)set->peers.ranks * (sizeof(detector_waiter) + sizeof(dmutex_waiter));
}

/* What depends on the layout, but for the locks' states. */
static bool allocate_for_layout(dmutex_set *set) {
    set->resources.scratch = calloc(1, set->engine.needs.scratch_size + 1);
    bool has_timers = set->engine.plays_protocol && set->engine.runner.protocol->timer;
    engine_attach_scratch(&set->engine, set->resources.scratch);
    return set->resources.scratch &&
           (!has_timers || timers_open(&set->host.timers, set->layout.locks));
}

static bool allocate_for_survival(dmutex_set *set) {
    set->survival.record = calloc(1, recovery_record_size(set->layout.locks));
    set->survival.restarted_at = now_ns();
    if (set->survival.record)
        recovery_open(&set->engine, set->survival.record);
    return set->survival.record;
}

static int allocate(dmutex_set *set) {
    engine_init(&set->engine, &set->layout, set->peers.rank, &library_host, set);
    bool has_all = directory_open(&set->handles, set->layout.locks) && allocate_for_layout(set) &&
                   (!set->options.survives || allocate_for_survival(set));
    if (has_all && set->layout.detects_deadlock) {
        set->host.last_cycle = calloc((size_t)set->peers.ranks, sizeof(dmutex_waiter));
        has_all = set->host.last_cycle;
    }
    if (!has_all)
        return fail(DMUTEX_ERR_RESOURCE);
    engine_attach(&set->engine, &set->state);
    meter_open(&set->meter, &set->layout, detector_bytes(set));
    return DMUTEX_SUCCESS;
}

static int open_transport(dmutex_set *set) {
    const engine *own = &set->engine;
    outbox_rules rules = {set->layout.locks, own->needs.max_payload,
                          own->plays_protocol ? own->runner.protocol->replaceable_messages : 0,
                          .is_attended = set_needs_thread(set)};
    return own->needs.sends
               ? transport_open(&set->peers.route, set->peers.ranks, &rules, &set->host.transport)
               : DMUTEX_SUCCESS;
}

static int open_node_words(dmutex_set *set) {
    const engine_needs *needs = &set->engine.needs;
    node_block *block = &set->host.node;
    node_block_plan(block, needs, set->layout.locks, set->peers.ranks);
    int code = shared_block_map(&set->peers, needs->node_leader, &block->file);
    if (!code)
        engine_map_node(&set->engine, node_block_words(block));
    return code;
}

static int open_window_words(dmutex_set *set) {
    word_window *words = &set->host.window;
    void *base;
    int code =
        window_allocate(&set->peers, &set->options.choice,
                        set->engine.needs.window_words * sizeof(uint64_t), &base, &words->window);
    if (code)
        return code;
    words->own = base;
    set->layout.facts.lacks_thread |= mpi_window_minds_threads(words->window);
    words->lock_words = set->engine.needs.window_stride;
    code = word_window_open(words, set->peers.ranks, set->layout.atomics_wait);
    words->may_watch = words->is_unified && set->layout.facts.atomics == ATOMICS_UNATTENDED;
    engine_map_window(&set->engine, words->is_unified ? base : NULL);
    return code;
}

static int open_opaque(dmutex_set *set) {
    resources *own = &set->resources;
    const lock_choice *choice = &set->options.choice;
    own->opaque_kind = choice->kind.backend == BACKEND_WIN_LOCK ? &win_lock_kind
                       : choice->kind.backend == BACKEND_ARMCI  ? &armci_kind
                                                                : NULL;
    return own->opaque_kind
               ? own->opaque_kind->open(&set->peers, choice, set->layout.locks, &own->opaque)
               : DMUTEX_SUCCESS;
}

/* Fails on all ranks if any brings a `code`. */
static int connect_ranks(dmutex_set *set, int code) {
    code = collective_agree(&set->peers, code ? code : open_transport(set));
    return !code && set->engine.needs.node_words ? open_node_words(set) : code;
}

int set_reopen(dmutex_set *set) {
    resources *own = &set->resources;
    host_forget_events(set);
    node_block_close(&set->host.node);
    free(own->scratch);
    locks_free_states(set);
    set->meter.traffic.detector_ns += deadlock_spent_ns(&set->engine);
    set->notes = (drive_notes){0};
    recovery_init(&set->engine, &set->layout, set->peers.rank);
    meter_open(&set->meter, &set->layout, set->meter.traffic.detector_bytes);
    return connect_ranks(set,
                         allocate_for_layout(set) ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE));
}

int set_open(dmutex_set *set, int locks) {
    int code = lay_out(set, locks);
    code = connect_ranks(set, code ? code : allocate(set));
    if (!code && set->engine.needs.window_words)
        code = open_window_words(set);
    if (!code)
        code = open_opaque(set);
    set->posting.has_batches = !code && layout_batches_posts(&set->layout);
    set->resources.are_complete = !code;
    return code ? code : locks_place_first(set);
}

void set_free_windows(dmutex_set *set) {
    resources *own = &set->resources;
    if (set->host.window.own)
        mpi_free_window(&set->host.window.window);
    if (own->opaque)
        own->opaque_kind->close(own->opaque);
}

void set_close(dmutex_set *set) {
    resources *own = &set->resources;
    bool has_failed = own->are_still_used_by_mpi = set_has_failed(set);
    own->are_closed = true;
    transport_close(set->host.transport, !has_failed);
    set->host.transport = NULL;
    if (set->host.window.own)
        word_window_close(&set->host.window, &set->peers);
    if (!has_failed)
        set_free_windows(set);
    /* Another thread may still be at a record. */
    if (!own->were_in_use || !set->options.choice.data_size)
        node_block_close(&set->host.node);
    failure_close(&set->peers.failure);
    /* Messages from before a recovery may still be under way. */
    if (!has_failed && !set->peers.route.generation)
        MPI_Comm_free(&set->peers.route.comm);
}

void set_destroy(dmutex_set *set) {
    resources *own = &set->resources;
    timers_close(&set->host.timers);
    free(set->host.last_cycle);
    locks_free_states(set);
    directory_close(&set->handles);
    free(set->operations.table);
    free(set->operations.dropped_result);
    free(own->scratch);
    free(set->survival.record);
    free(own->layout_storage);
    failure_destroy(&set->peers.failure);
    if (own->are_still_used_by_mpi)
        return;
    free(set->peers.names);
    free(set->peers.nodes_storage);
    /* A collective that a death cut short may have left MPI with the first buffer. */
    if (set->peers.buffer == &set->peers.first_buffer)
        free(set);
    else
        free(set->peers.buffer);
}
