#include "profile/lock_pool.h"

#include "common/random.h"
#include "profile/rank_facts.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    /* Each takes a few communicators, and MPICH has 2,048 for the program and us together. */
    MAX_POOLS = 128,
    GROWTH = 8,
};

typedef struct lock_pool {
    struct lock_pool *next;
    int64_t name;        /* the same on all its ranks */
    uint64_t members;    /* a hash of their world ranks */
    const char *failure; /* NULL if it has locks */
    uint64_t free_slots; /* a bit for each; only rank 0 hands them out */
    target_locks locks;
} lock_pool;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static lock_pool *pools; /* by name, so that all ranks close them in one order */
static atomic_int pool_count;

/* What rank 0 has decided. */
typedef struct assignment {
    int64_t pool;
    int slot;
    int new_slots; /* 0 if the pool exists */
} assignment;

static uint64_t members_of(const lock_object *window) {
    uint64_t hash = (uint64_t)window->ranks;
    for (int i = 0; i < window->ranks; i++)
        hash = mix64(hash + (uint64_t)window->world_ranks[i]);
    return hash;
}

static assignment assign(const lock_object *window) {
    static int64_t windows_seen;
    uint64_t members = members_of(window);
    pthread_mutex_lock(&mutex);
    assignment result = {++windows_seen * this_rank.ranks + window->world_ranks[0], 0, 1};
    for (lock_pool *each = pools; each && result.new_slots; each = each->next) {
        if (each->members != members)
            continue;
        if (each->failure) {
            result = (assignment){each->name};
        } else if (each->free_slots) {
            result = (assignment){each->name, __builtin_ctzll(each->free_slots)};
            each->free_slots &= each->free_slots - 1;
        } else if (result.new_slots < GROWTH * each->locks.slots) {
            result.new_slots = GROWTH * each->locks.slots;
        }
    }
    pthread_mutex_unlock(&mutex);
    return result;
}

/* A pool that could not be made stays in the list, so that the next window does not try again. */
static void make_pool(const lock_object *window, MPI_Comm comm, assignment wanted) {
    lock_pool *self = or_abort(calloc(1, sizeof *self));
    self->failure = target_locks_open(&self->locks, comm, wanted.new_slots);
    self->name = wanted.pool;
    pthread_mutex_lock(&mutex);
    lock_pool **link = &pools;
    while (*link && (*link)->name < self->name)
        link = &(*link)->next;
    self->next = *link;
    *link = self;
    pool_count++;
    pthread_mutex_unlock(&mutex);
    /* Another thread's window may get it only when every rank can find it. */
    PMPI_Barrier(comm);
    pthread_mutex_lock(&mutex);
    self->members = members_of(window);
    if (!self->failure)
        self->free_slots = UINT64_MAX >> (MAX_SLOTS - self->locks.slots) & ~UINT64_C(1);
    pthread_mutex_unlock(&mutex);
}

const char *lock_pool_take(const lock_object *window, MPI_Comm comm, lock_slot *slot) {
    assignment given = window->rank ? (assignment){0} : assign(window);
    PMPI_Bcast(&given, sizeof given, MPI_BYTE, 0, comm);
    if (given.new_slots) {
        int most_pools = pool_count;
        PMPI_Allreduce(MPI_IN_PLACE, &most_pools, 1, MPI_INT, MPI_MAX, comm);
        if (most_pools >= MAX_POOLS)
            return kept_text("a rank already has %d sets of locks for its windows", MAX_POOLS);
        make_pool(window, comm, given);
    }
    pthread_mutex_lock(&mutex);
    lock_pool *pool = pools;
    while (pool->name != given.pool)
        pool = pool->next;
    pthread_mutex_unlock(&mutex);
    *slot = (lock_slot){pool, &pool->locks, given.slot};
    return pool->failure;
}

void lock_pool_return(lock_slot slot) {
    pthread_mutex_lock(&mutex);
    slot.pool->free_slots |= UINT64_C(1) << slot.index;
    pthread_mutex_unlock(&mutex);
}

void lock_pool_close_all(void) {
    for (lock_pool *each = pools; each; each = each->next)
        if (each->locks.set)
            NEXT(dmutex_set_free)(&each->locks.set);
}
