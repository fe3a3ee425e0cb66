#include "profile/replacement.h"

#include "profile/interpose.h"
#include "profile/target_locks.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Each takes a few communicators, and MPICH has 2,048 for the program and us together. */
#define MAX_SERVED_WINDOWS 128
#define TEXT_OF(number) #number
#define TOO_MANY(limit) "a rank already has " TEXT_OF(limit) " windows served"

/* MPI allows a process one epoch on a target. Threads that ask for more take turns. */
typedef struct target_state {
    const void *_Atomic thread; /* that began the epoch */
    _Atomic hold taken;
} target_state;

struct replacement {
    replacement *next;
    hash_key order;
    MPI_Win window;
    target_locks locks;
    atomic_bool holds_all;
    target_state targets[];
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static replacement *served; /* by order */
static atomic_int served_count;

static const char *kept_reason(const char *text) {
    static char *reasons[32];
    pthread_mutex_lock(&mutex);
    int at = 0;
    while (at < COUNT_OF(reasons) && reasons[at] && strcmp(reasons[at], text) != 0)
        at++;
    if (at < COUNT_OF(reasons) && !reasons[at])
        reasons[at] = strdup(text);
    const char *kept = at < COUNT_OF(reasons) ? reasons[at] : NULL;
    pthread_mutex_unlock(&mutex);
    return kept ? kept : "the lock could not be created";
}

static bool comes_before(hash_key a, hash_key b) {
    return a.first != b.first ? a.first < b.first : a.second < b.second;
}

static void enlist(replacement *self) {
    pthread_mutex_lock(&mutex);
    replacement **link = &served;
    while (*link && comes_before((*link)->order, self->order))
        link = &(*link)->next;
    self->next = *link;
    *link = self;
    served_count++;
    pthread_mutex_unlock(&mutex);
}

static void delist(const replacement *self) {
    pthread_mutex_lock(&mutex);
    replacement **link = &served;
    while (*link != self)
        link = &(*link)->next;
    *link = self->next;
    served_count--;
    pthread_mutex_unlock(&mutex);
}

static void warn_once(const char *reason) {
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;
    int rank;
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0 && !atomic_flag_test_and_set(&has_warned))
        fprintf(stderr, "dmutex-profile: a window keeps MPI's own lock: %s\n", reason);
}

replacement *replacement_open(const profile_settings *settings, MPI_Win window, MPI_Comm comm,
                              hash_key order, const char **why_not) {
    enum { NO_OBSTACLE, IS_FULL, LACKS_MEMORY };
    int ranks;
    PMPI_Comm_size(comm, &ranks);
    replacement *self = calloc(1, sizeof *self + (size_t)ranks * sizeof *self->targets);
    int obstacle = !self                                ? LACKS_MEMORY
                   : served_count >= MAX_SERVED_WINDOWS ? IS_FULL
                                                        : NO_OBSTACLE;
    PMPI_Allreduce(MPI_IN_PLACE, &obstacle, 1, MPI_INT, MPI_MAX, comm);
    problem why;
    if (!self || obstacle) {
        problem_set(&why, obstacle == IS_FULL ? TOO_MANY(MAX_SERVED_WINDOWS) : "out of memory");
    } else if (target_locks_open(&self->locks, settings, comm, &why)) {
        self->order = order;
        self->window = window;
        enlist(self);
        return self;
    }
    free(self);
    *why_not = kept_reason(why.text);
    warn_once(why.text);
    return NULL;
}

static int release_target(replacement *self, int target) {
    target_state *state = &self->targets[target];
    /* Sequentially consistent, for the program's own stores to the window. */
    hold taken = atomic_exchange(&state->taken, HOLD_NONE);
    if (taken == HOLD_NONE)
        return 0;
    int code = target_locks_release(&self->locks, target, taken);
    atomic_store_explicit(&state->thread, NULL, memory_order_release);
    return code;
}

static int release_all_targets(replacement *self) {
    int first_error = 0;
    self->holds_all = false;
    for (int target = 0; target < self->locks.ranks; target++) {
        int code = release_target(self, target);
        first_error = first_error ? first_error : code;
    }
    return first_error;
}

void replacement_close(replacement *self) {
    delist(self);
    release_all_targets(self);
    target_locks_close(&self->locks);
    free(self);
}

/* All is released first: a peer may be waiting for a window that comes later in the order. */
void replacement_end_all(void) {
    for (replacement *each = served; each; each = each->next)
        release_all_targets(each);
    for (replacement *each = served; each; each = each->next)
        target_locks_close(&each->locks);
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

int replacement_lock(replacement *self, int type, int target, int assertions) {
    target_state *state = &self->targets[target];
    bool is_shared = type == MPI_LOCK_SHARED;
    /* Some libraries let a shared epoch nest in a lock_all. MPI decides. */
    if (assertions & MPI_MODE_NOCHECK || (is_shared && self->holds_all))
        return NEXT(PMPI_Win_lock)(type, target, assertions | MPI_MODE_NOCHECK, self->window);
    if (atomic_load_explicit(&state->thread, memory_order_relaxed) == calling_thread())
        return raise_error(self, MPI_ERR_RMA_SYNC);
    await_turn(state);
    hold taken;
    int code = target_locks_acquire(&self->locks, target, is_shared, &taken);
    if (code) {
        state->thread = NULL;
        return raise_failure(self, code);
    }
    state->taken = taken; /* sequentially consistent, for the program's own loads */
    int result = NEXT(PMPI_Win_lock)(type, target, assertions | MPI_MODE_NOCHECK, self->window);
    if (result)
        release_target(self, target);
    return result;
}

/* MPI's unlock has completed the epoch's operations at the target before the next rank gets in. */
int replacement_unlock(replacement *self, int target) {
    int result = NEXT(PMPI_Win_unlock)(target, self->window);
    if (result || self->holds_all)
        return result;
    int code = release_target(self, target);
    return code ? raise_failure(self, code) : MPI_SUCCESS;
}

int replacement_lock_all(replacement *self, int assertions) {
    int ranks = self->locks.ranks;
    if (assertions & MPI_MODE_NOCHECK)
        return NEXT(PMPI_Win_lock_all)(assertions, self->window);
    for (int target = 0; target < ranks; target++)
        if (self->targets[target].thread == calling_thread())
            return raise_error(self, MPI_ERR_RMA_SYNC);
    for (int target = 0; target < ranks; target++)
        await_turn(&self->targets[target]);
    hold taken;
    int code = target_locks_acquire_all(&self->locks, &taken);
    for (int target = 0; target < ranks; target++) {
        if (code)
            self->targets[target].thread = NULL;
        else
            self->targets[target].taken = taken;
    }
    if (code)
        return raise_failure(self, code);
    self->holds_all = true;
    int result = NEXT(PMPI_Win_lock_all)(assertions | MPI_MODE_NOCHECK, self->window);
    if (result)
        release_all_targets(self);
    return result;
}

int replacement_unlock_all(replacement *self) {
    int result = NEXT(PMPI_Win_unlock_all)(self->window);
    if (result || !self->holds_all)
        return result;
    int code = release_all_targets(self);
    return code ? raise_failure(self, code) : MPI_SUCCESS;
}
