#include "profile/replacement.h"

#include <dmutex_private.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <sys/queue.h>

/* The one identity under which all threads hold the locks, so that any may end an epoch. */
#define THE_PROCESS INT64_MAX

typedef enum epoch_state { CLOSED, UNCHECKED, LOCKED } epoch_state;

/* MPI allows a process one epoch on a target. Threads that ask for more take turns. */
typedef struct target_state {
    const void *_Atomic thread; /* that holds its lock, or is about to */
    _Atomic epoch_state epoch;  /* of MPI_Win_lock */
} target_state;

struct replacement {
    MPI_Win window;
    target_locks *locks;
    int first_lock, rank, ranks;
    pthread_mutex_t opening;
    atomic_bool has_access;   /* MPI's epoch is open; it stays so between the program's */
    _Atomic epoch_state all;  /* of MPI_Win_lock_all */
    atomic_int locked_epochs; /* counted only where the lock tracks habits */
    LIST_ENTRY(replacement) link;
    target_state targets[];
};

atomic_bool is_serving;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, replacement) served;

const target_locks *replacement_open(lock_object *object, MPI_Win window, MPI_Comm comm) {
    int first_lock;
    target_locks *locks = target_locks_take_slot(object, comm, &first_lock);
    if (locks->failure)
        return locks;
    replacement *self = take_memory(sizeof *self + (size_t)object->ranks * sizeof *self->targets);
    *self = (replacement){window, locks, first_lock, object->rank, object->ranks};
    pthread_mutex_init(&self->opening, NULL);
    object->replacement = self;
    pthread_mutex_lock(&mutex);
    LIST_INSERT_HEAD(&served, self, link);
    pthread_mutex_unlock(&mutex);
    return locks;
}

static _Atomic epoch_state *epoch_on(replacement *self, int target) {
    return target == ALL_TARGETS ? &self->all : &self->targets[target].epoch;
}

typedef struct range {
    int first, end;
} range;

static range targets_of(const replacement *self, int target) {
    return target == ALL_TARGETS ? (range){0, self->ranks} : (range){target, target + 1};
}

static void count_locked(replacement *self, int change) {
    if (self->locks->tracks_habits)
        self->locked_epochs += change;
}

/* Releases its locks, if it has any. Returns the first error. */
static const char *close_epoch(replacement *self, int target) {
    /* Sequentially consistent, for the program's own stores to the window. */
    if (atomic_exchange(epoch_on(self, target), CLOSED) != LOCKED)
        return NULL;
    const char *first_error = NULL;
    count_locked(self, -1);
    range held = targets_of(self, target);
    uint64_t own_id = NEXT(dmutex_private_swap_thread_id)(THE_PROCESS);
    for (int each = held.first; each < held.end; each++) {
        const char *error = target_locks_release(self->locks, self->first_lock + each);
        first_error = first_error ? first_error : error;
        atomic_store_explicit(&self->targets[each].thread, NULL, memory_order_release);
    }
    NEXT(dmutex_private_swap_thread_id)(own_id);
    return first_error;
}

static void close_all_epochs(replacement *self) {
    close_epoch(self, ALL_TARGETS);
    for (int target = 0; target < self->ranks; target++)
        close_epoch(self, target);
}

void replacement_close(replacement *self) {
    pthread_mutex_lock(&mutex);
    LIST_REMOVE(self, link);
    pthread_mutex_unlock(&mutex);
    call_depth++;
    close_all_epochs(self);
    call_depth--;
    target_locks_return_slot(self->locks, self->first_lock);
    return_memory(self);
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
    if (self && atomic_exchange(&self->has_access, false))
        NEXT(PMPI_Win_unlock_all)(self->window);
}

/* All is released before any set is closed, since a peer may still be waiting for a lock. */
void replacement_end_all(void) {
    is_serving = false;
    call_depth++;
    for (replacement *each = LIST_FIRST(&served); each; each = LIST_NEXT(each, link)) {
        replacement_end_access(each);
        close_all_epochs(each);
    }
    target_locks_close_all();
    call_depth--;
}

static int raise_error(const replacement *self, int error) {
    PMPI_Win_call_errhandler(self->window, error);
    return error;
}

static int raise_failure(const replacement *self, const char *error) {
    fprintf(stderr, "dmutex-profile: the lock that serves a window failed: %s\n", error);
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

static bool holds_one_of(const replacement *self, range targets) {
    for (int each = targets.first; each < targets.end; each++)
        if (GET(self->targets[each].thread) == calling_thread())
            return true;
    return false;
}

static const char *acquire(replacement *self, int target, bool is_shared) {
    if (target == ALL_TARGETS)
        return target_locks_acquire_all(self->locks, self->first_lock);
    bool goes_down = self->locked_epochs && holds_one_of(self, (range){target + 1, self->ranks});
    const char *error = goes_down ? target_locks_declare(self->locks, LOCKS_DOWNWARD) : NULL;
    return error ? error : target_locks_acquire(self->locks, self->first_lock + target, is_shared);
}

static int open_locked(replacement *self, int target, bool is_shared) {
    range wanted = targets_of(self, target);
    if (holds_one_of(self, wanted))
        return raise_error(self, MPI_ERR_RMA_SYNC);
    for (int each = wanted.first; each < wanted.end; each++)
        await_turn(&self->targets[each]);
    uint64_t own_id = NEXT(dmutex_private_swap_thread_id)(THE_PROCESS);
    const char *error = acquire(self, target, is_shared);
    NEXT(dmutex_private_swap_thread_id)(own_id);
    if (error) {
        for (int each = wanted.first; each < wanted.end; each++)
            self->targets[each].thread = NULL;
        return raise_failure(self, error);
    }
    count_locked(self, 1);
    *epoch_on(self, target) = LOCKED; /* sequentially consistent, for the program's own loads */
    return MPI_SUCCESS;
}

/* A lock of the rank's own part also orders its loads and stores there. */
static int sync_own_part(const replacement *self, int target) {
    return target == self->rank || target == ALL_TARGETS ? NEXT(PMPI_Win_sync)(self->window)
                                                         : MPI_SUCCESS;
}

RARE FLAT int replacement_lock(replacement *self, lock_request request) {
    int target = request.target;
    /* Some libraries let a shared epoch nest in a lock_all. */
    bool is_nested = request.is_shared && target != ALL_TARGETS && self->all == LOCKED;
    int result = begin_access(self);
    if (!result && !is_nested && request.locking != LOCKING_NOCHECK)
        result = open_locked(self, target, request.is_shared);
    else if (!result) /* one that is open stays as it is, which Open MPI's rdma accepts too */
        atomic_compare_exchange_strong(epoch_on(self, target), &(epoch_state){CLOSED}, UNCHECKED);
    return result ? result : sync_own_part(self, target);
}

static int flush(replacement *self, int target) {
    if (target != ALL_TARGETS)
        return NEXT(PMPI_Win_flush)(target, self->window);
    int result = NEXT(PMPI_Win_flush_all)(self->window);
    /* In Open MPI 4.1's ucx component, that call can return before a large transfer is complete. */
    for (int each = 0; self->all == LOCKED && each < self->ranks && !result; each++)
        result = NEXT(PMPI_Win_flush)(each, self->window);
    return result;
}

/* The flush has completed the epoch's operations at the target before the next rank gets in. */
RARE FLAT int replacement_unlock(replacement *self, int target) {
    if (*epoch_on(self, target) == CLOSED)
        return raise_error(self, MPI_ERR_RMA_SYNC);
    int result = flush(self, target);
    if (result || (result = sync_own_part(self, target)))
        return result;
    const char *error = close_epoch(self, target);
    return error ? raise_failure(self, error) : MPI_SUCCESS;
}

/* MPI's own call could wait for ranks that the program has not locked. */
RARE int replacement_flush_all(replacement *self) {
    if (self->all != CLOSED)
        return NEXT(PMPI_Win_flush_all)(self->window);
    int result = MPI_SUCCESS;
    for (int target = 0; target < self->ranks && !result; target++)
        if (self->targets[target].epoch != CLOSED)
            result = flush(self, target);
    return result;
}
