#include "profile/lock_pool.h"

#include "profile/site.h"

#include <pthread.h>
#include <stdlib.h>

/* Each takes a few communicators, and MPICH has 2,048 for the program and us together. */
#define MAX_POOLS 128
#define TEXT_OF(number) #number
#define TOO_MANY(limit) "a rank already has " TEXT_OF(limit) " sets of locks for its windows"

enum { GROWTH = 8 };

typedef struct lock_pool {
    struct lock_pool *next;
    hash_key name; /* of the window that it was made for */
    uint64_t members;
    const char *failure; /* NULL if it has locks */
    uint64_t free_slots; /* a bit for each; only rank 0 hands them out */
    target_locks locks;
} lock_pool;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static lock_pool *pools; /* by name, so that all ranks close them in one order */
static atomic_int pool_count;

/* What rank 0 has decided. */
typedef struct assignment {
    hash_key pool;
    int slot;
    int new_slots; /* 0 if the pool exists */
} assignment;

static assignment assign(uint64_t members, hash_key name) {
    assignment result = {name, 0, 1};
    pthread_mutex_lock(&mutex);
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

static bool comes_before(hash_key a, hash_key b) {
    return a.first != b.first ? a.first < b.first : a.second < b.second;
}

static lock_pool **place_of(hash_key name) {
    lock_pool **link = &pools;
    while (*link && comes_before((*link)->name, name))
        link = &(*link)->next;
    return link;
}

static lock_pool *find_pool(hash_key name) {
    pthread_mutex_lock(&mutex);
    lock_pool *found = *place_of(name);
    pthread_mutex_unlock(&mutex);
    return found;
}

/* A pool that could not be made stays in the list, so that the next window does not try again. */
static lock_pool *make_pool(const profile_settings *settings, MPI_Comm comm, uint64_t members,
                            assignment wanted, const char **why_not) {
    enum { NO_OBSTACLE, IS_FULL, LACKS_MEMORY };
    lock_pool *self = calloc(1, sizeof *self);
    int obstacle = !self ? LACKS_MEMORY : pool_count >= MAX_POOLS ? IS_FULL : NO_OBSTACLE;
    PMPI_Allreduce(MPI_IN_PLACE, &obstacle, 1, MPI_INT, MPI_MAX, comm);
    if (!self || obstacle) {
        *why_not = obstacle == IS_FULL ? TOO_MANY(MAX_POOLS) : "out of memory";
        free(self);
        return NULL;
    }
    problem why;
    if (!target_locks_open(&self->locks, settings, comm, wanted.new_slots, &why))
        self->failure = kept_text(why.text);
    self->name = wanted.pool;
    pthread_mutex_lock(&mutex);
    lock_pool **link = place_of(self->name);
    self->next = *link;
    *link = self;
    pool_count++;
    pthread_mutex_unlock(&mutex);
    /* Another thread's window may get it only when every rank can find it. */
    PMPI_Barrier(comm);
    pthread_mutex_lock(&mutex);
    self->members = members;
    if (!self->failure)
        self->free_slots = UINT64_MAX >> (MAX_SLOTS - self->locks.slots) & ~UINT64_C(1);
    pthread_mutex_unlock(&mutex);
    return self;
}

bool lock_pool_take(const profile_settings *settings, MPI_Comm comm, uint64_t members,
                    hash_key name, lock_slot *slot, const char **why_not) {
    int rank;
    PMPI_Comm_rank(comm, &rank);
    assignment given = rank ? (assignment){0} : assign(members, name);
    PMPI_Bcast(&given, sizeof given, MPI_BYTE, 0, comm);
    lock_pool *pool = given.new_slots ? make_pool(settings, comm, members, given, why_not)
                                      : find_pool(given.pool);
    if (pool && pool->failure)
        *why_not = pool->failure;
    if (!pool || pool->failure)
        return false;
    *slot = (lock_slot){pool, &pool->locks, given.slot};
    return true;
}

void lock_pool_return(lock_slot slot) {
    pthread_mutex_lock(&mutex);
    slot.pool->free_slots |= UINT64_C(1) << slot.index;
    pthread_mutex_unlock(&mutex);
}

void lock_pool_close_all(void) {
    for (lock_pool *each = pools; each; each = each->next)
        if (each->locks.set)
            target_locks_close(&each->locks);
}
