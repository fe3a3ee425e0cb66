#include "profile/replacement.h"

#include "profile/interpose.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

/* MPI allows a process one epoch on a target. Threads that ask for more take turns. */
typedef struct target_state {
    const void *_Atomic thread; /* that holds its lock, or is about to */
    atomic_bool is_taken;
    atomic_bool is_open; /* by MPI_Win_lock, with a lock or without */
} target_state;

typedef enum all_targets { ALL_CLOSED, ALL_UNCHECKED, ALL_LOCKED } all_targets;

struct replacement {
    replacement *next;
    MPI_Win window;
    lock_slot slot;
    int rank, ranks;
    pthread_mutex_t opening;
    atomic_bool has_access; /* MPI's epoch is open; it stays so between the program's */
    _Atomic all_targets all;
    atomic_int targets_taken; /* counted only where the lock tracks habits */
    target_state targets[];
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static replacement *served;
static atomic_bool is_serving, has_ended;

bool replacements_exist(void) {
    return atomic_load_explicit(&is_serving, memory_order_relaxed);
}

static void warn_once(const char *reason) {
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;
    int rank;
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0 && !atomic_flag_test_and_set(&has_warned))
        fprintf(stderr, "dmutex-profile: a window keeps MPI's own lock: %s\n", reason);
}

replacement *replacement_open(const profile_settings *settings, MPI_Win window, MPI_Comm comm,
                              uint64_t members, hash_key name, const char **why_not) {
    lock_slot slot;
    if (has_ended) {
        *why_not = "it was made within MPI_Finalize";
        return NULL;
    }
    if (!lock_pool_take(settings, comm, members, name, &slot, why_not)) {
        warn_once(*why_not);
        return NULL;
    }
    int ranks = slot.locks->ranks;
    replacement *self = or_abort(calloc(1, sizeof *self + (size_t)ranks * sizeof *self->targets));
    self->window = window;
    self->slot = slot;
    self->ranks = ranks;
    PMPI_Comm_rank(comm, &self->rank);
    pthread_mutex_init(&self->opening, NULL);
    pthread_mutex_lock(&mutex);
    self->next = served;
    served = self;
    is_serving = true;
    pthread_mutex_unlock(&mutex);
    return self;
}

const target_locks *replacement_locks(const replacement *self) {
    return self->slot.locks;
}

static int first_lock(const replacement *self) {
    return self->slot.index * self->ranks;
}

static void count_taken(replacement *self, int change) {
    if (self->slot.locks->tracks_habits)
        self->targets_taken += change;
}

static int release_target(replacement *self, int target) {
    target_state *state = &self->targets[target];
    /* Sequentially consistent, for the program's own stores to the window. */
    if (!atomic_exchange(&state->is_taken, false))
        return 0;
    int code = target_locks_release(self->slot.locks, first_lock(self) + target);
    count_taken(self, -1);
    atomic_store_explicit(&state->thread, NULL, memory_order_release);
    return code;
}

static int release_all_targets(replacement *self) {
    int first_error = 0;
    for (int target = 0; target < self->ranks; target++) {
        int code = release_target(self, target);
        first_error = first_error ? first_error : code;
    }
    return first_error;
}

void replacement_close(replacement *self) {
    pthread_mutex_lock(&mutex);
    replacement **link = &served;
    while (*link != self)
        link = &(*link)->next;
    *link = self->next;
    pthread_mutex_unlock(&mutex);
    release_all_targets(self);
    lock_pool_return(self->slot);
    pthread_mutex_destroy(&self->opening);
    free(self);
}

static int begin_access(replacement *self) {
    int result = MPI_SUCCESS;
    if (atomic_load_explicit(&self->has_access, memory_order_acquire))
        return result;
    pthread_mutex_lock(&self->opening);
    if (!self->has_access)
        result = NEXT(PMPI_Win_lock_all)(MPI_MODE_NOCHECK, self->window);
    self->has_access = !result;
    pthread_mutex_unlock(&self->opening);
    return result;
}

void replacement_end_access(replacement *self) {
    if (atomic_exchange(&self->has_access, false))
        NEXT(PMPI_Win_unlock_all)(self->window);
}

/* All is released before any set is closed, since a peer may still be waiting for a lock. */
void replacement_end_all(void) {
    is_serving = false;
    has_ended = true;
    for (replacement *each = served; each; each = each->next) {
        replacement_end_access(each);
        release_all_targets(each);
    }
    lock_pool_close_all();
}

static int raise_error(const replacement *self, int error) {
    PMPI_Win_call_errhandler(self->window, error);
    return error;
}

static int raise_failure(const replacement *self, int code) {
    fprintf(stderr, "dmutex-profile: the lock that serves a window failed: %s\n",
            target_locks_error(code));
    return raise_error(self, MPI_ERR_OTHER);
}

static const void *calling_thread(void) {
    return &call_depth;
}

static void await_turn(target_state *state) {
    for (const void *nobody = NULL;
         !atomic_compare_exchange_weak(&state->thread, &nobody, calling_thread()); nobody = NULL)
        sched_yield();
}

/* A lock of the rank's own part also orders its loads and stores there. */
static int sync_own_part(const replacement *self, int target) {
    return target == self->rank ? NEXT(PMPI_Win_sync)(self->window) : MPI_SUCCESS;
}

static bool holds_one_from(const replacement *self, int first) {
    for (int target = first; target < self->ranks; target++)
        if (self->targets[target].thread == calling_thread())
            return true;
    return false;
}

static int take_target(replacement *self, int target, bool is_shared) {
    target_state *state = &self->targets[target];
    if (atomic_load_explicit(&state->thread, memory_order_relaxed) == calling_thread())
        return raise_error(self, MPI_ERR_RMA_SYNC);
    await_turn(state);
    target_locks *locks = self->slot.locks;
    int code = self->targets_taken && holds_one_from(self, target + 1)
                   ? target_locks_declare(locks, LOCKS_DOWNWARD)
                   : 0;
    if (!code)
        code = target_locks_acquire(locks, first_lock(self) + target, is_shared);
    if (code) {
        state->thread = NULL;
        return raise_failure(self, code);
    }
    count_taken(self, 1);
    state->is_taken = true; /* sequentially consistent, for the program's own loads */
    return MPI_SUCCESS;
}

RARE int replacement_lock(replacement *self, int type, int target, int assertions) {
    bool is_shared = type == MPI_LOCK_SHARED;
    /* Some libraries let a shared epoch nest in a lock_all. */
    bool needs_lock = !(assertions & MPI_MODE_NOCHECK) && !(is_shared && self->all == ALL_LOCKED);
    int result = begin_access(self);
    if (result || (needs_lock && (result = take_target(self, target, is_shared))))
        return result;
    atomic_store_explicit(&self->targets[target].is_open, true, memory_order_relaxed);
    return sync_own_part(self, target);
}

/* The flush has completed the epoch's operations at the target before the next rank gets in. */
RARE int replacement_unlock(replacement *self, int target) {
    target_state *state = &self->targets[target];
    if (!atomic_load_explicit(&state->is_open, memory_order_relaxed))
        return raise_error(self, MPI_ERR_RMA_SYNC);
    int result = NEXT(PMPI_Win_flush)(target, self->window);
    if (result || (result = sync_own_part(self, target)))
        return result;
    atomic_store_explicit(&state->is_open, false, memory_order_relaxed);
    int code = self->all == ALL_LOCKED ? 0 : release_target(self, target);
    return code ? raise_failure(self, code) : MPI_SUCCESS;
}

static int take_all_targets(replacement *self) {
    if (holds_one_from(self, 0))
        return raise_error(self, MPI_ERR_RMA_SYNC);
    for (int target = 0; target < self->ranks; target++)
        await_turn(&self->targets[target]);
    int code = target_locks_acquire_all(self->slot.locks, self->slot.index);
    count_taken(self, code ? 0 : self->ranks);
    for (int target = 0; target < self->ranks; target++) {
        if (code)
            self->targets[target].thread = NULL;
        else
            self->targets[target].is_taken = true;
    }
    return code ? raise_failure(self, code) : MPI_SUCCESS;
}

RARE int replacement_lock_all(replacement *self, int assertions) {
    bool needs_locks = !(assertions & MPI_MODE_NOCHECK);
    int result = begin_access(self);
    if (result || (needs_locks && (result = take_all_targets(self))))
        return result;
    self->all = needs_locks ? ALL_LOCKED : ALL_UNCHECKED;
    return sync_own_part(self, self->rank);
}

RARE int replacement_unlock_all(replacement *self) {
    if (self->all == ALL_CLOSED)
        return raise_error(self, MPI_ERR_RMA_SYNC);
    int result = NEXT(PMPI_Win_flush_all)(self->window);
    /* In Open MPI 4.1's ucx component, that call can return before a large transfer is complete. */
    for (int target = 0; self->all == ALL_LOCKED && target < self->ranks && !result; target++)
        result = NEXT(PMPI_Win_flush)(target, self->window);
    if (result || (result = sync_own_part(self, self->rank)))
        return result;
    int code =
        atomic_exchange(&self->all, ALL_CLOSED) == ALL_LOCKED ? release_all_targets(self) : 0;
    return code ? raise_failure(self, code) : MPI_SUCCESS;
}

/* MPI's own call could wait for ranks that the program has not locked. */
RARE int replacement_flush_all(replacement *self, bool is_local) {
    if (is_local || self->all != ALL_CLOSED)
        return is_local ? NEXT(PMPI_Win_flush_local_all)(self->window)
                        : NEXT(PMPI_Win_flush_all)(self->window);
    int result = MPI_SUCCESS;
    for (int target = 0; target < self->ranks && !result; target++)
        if (self->targets[target].is_open)
            result = NEXT(PMPI_Win_flush)(target, self->window);
    return result;
}
