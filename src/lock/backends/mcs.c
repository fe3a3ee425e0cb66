/*
 * J. Mellor-Crummey and M. Scott, "Algorithms for scalable synchronization on shared-memory
 * multiprocessors", ACM TOCS 9(1), 1991, on MPI-3 atomics.
 *
 * A rank swaps itself into the tail on the home rank, links itself behind its predecessor, and
 * waits on memory of its own (mcs-rma) or for an empty message (mcs-p2p). The words that others
 * write are only ever added to, so their owner need not reset them: it remembers what it has seen.
 * They are 32 bits wide, since a 64-bit compare-and-swap crashes Open MPI 4.1.
 */
#include "common/cache_line.h"
#include "lock/backends/window.h"
#include "lock/collective.h"
#include "lock/mpi_quirks.h"
#include "lock/waiting.h"

#include <sched.h>
#include <stdlib.h>

enum { HAND_OVER, SPINS_PER_PROBE = 16, LEAST_TAG_LIMIT = 32767 };

/* Ranks are stored plus one; 0 is nobody. The padding keeps the tail off the line that is polled.
 */
typedef struct queue_words {
    uint32_t tail;
    char padding[CACHE_LINE - sizeof(uint32_t)];
    uint32_t links;
    uint32_t grants;
    char more_padding[CACHE_LINE - 2 * sizeof(uint32_t)];
} queue_words;

typedef struct seen_words {
    uint32_t links, grants;
} seen_words;

typedef struct mcs {
    MPI_Win window;
    volatile queue_words *words;
    seen_words seen[];
} mcs;

#define WORD(lock, field)                                                                          \
    (MPI_Aint)((size_t)(lock)->index * sizeof(queue_words) + offsetof(queue_words, field))

static int open_queue(dmutex_set *set) {
    size_t count = (size_t)set->count;
    mcs *self = set->backend_state = calloc(1, sizeof *self + count * sizeof(seen_words));
    if (!self)
        return collective_agree(set, fail(DMUTEX_ERR_RESOURCE));
    self->window = MPI_WIN_NULL;
    void *base = NULL;
    int code = collective_agree(set, DMUTEX_SUCCESS);
    if (!code)
        code = window_allocate(set, count * sizeof(queue_words), &base, &self->window);
    self->words = base;
    return code ? code : from_mpi(MPI_Win_lock_all(MPI_MODE_NOCHECK, self->window));
}

static int open_queue_with_messages(dmutex_set *set) {
    int *largest_tag;
    int found;
    MPI_Comm_get_attr(set->comm, MPI_TAG_UB, &largest_tag, &found);
    int most = (found ? *largest_tag : LEAST_TAG_LIMIT) - FIRST_FREE_TAG + 1;
    if (set->count > most)
        return fail_because(DMUTEX_ERR_UNSUPPORTED,
                            "mcs-p2p needs a tag for each lock; use at most %d", most);
    set->traffic.type_names[HAND_OVER] = "hand-over";
    return open_queue(set);
}

static void close_queue(dmutex_set *set) {
    mcs *self = set->backend_state;
    if (self && self->window != MPI_WIN_NULL) {
        MPI_Win_unlock_all(self->window);
        if (!set_has_failed(set))
            mpi_free_window(&self->window);
    }
    free(self);
}

static int add(const mcs *self, uint32_t amount, int rank, MPI_Aint word) {
    uint32_t before;
    int result =
        MPI_Fetch_and_op(&amount, &before, MPI_UINT32_T, rank, word, MPI_SUM, self->window);
    return result ? result : MPI_Win_flush(rank, self->window);
}

/* Returns by how much a word of this rank has grown, or 0 if the set has failed. `wait` is NULL
 * under the guard. Without hardware atomics, a peer's operation lands only while this rank is
 * inside MPI. */
static uint32_t await_growth(dmutex_set *set, const volatile uint32_t *word, uint32_t *seen,
                             spin *wait) {
    const mcs *self = set->backend_state;
    for (unsigned spins = 1; *word == *seen; spins++) {
        bool calls_mpi = spins % SPINS_PER_PROBE == 0 || set->oversubscribed;
        if (calls_mpi && wait) {
            set_keep_mpi_moving(set);
        } else if (calls_mpi) {
            failure_listen(&set->failure);
            sched_yield();
        }
        if (wait ? !spin_pause(set, wait) : set_has_failed(set))
            return 0;
        MPI_Win_sync(self->window);
    }
    uint32_t growth = *word - *seen;
    *seen += growth;
    MPI_Win_sync(self->window);
    return growth;
}

static int enqueue(dmutex *lock, int *predecessor) {
    const mcs *self = lock->set->backend_state;
    int home = lock_home(lock, lock->set->ranks);
    uint32_t own = (uint32_t)lock->set->rank + 1;
    uint32_t tail = 0;
    int result = MPI_Fetch_and_op(&own, &tail, MPI_UINT32_T, home, WORD(lock, tail), MPI_REPLACE,
                                  self->window);
    if (!result)
        result = MPI_Win_flush(home, self->window);
    *predecessor = (int)tail - 1;
    /* The home rank's own operations are local, so a tight loop there would shut the others out. */
    if (!tail && home == lock->set->rank)
        set_keep_mpi_moving(lock->set);
    return result || !tail ? result : add(self, own, *predecessor, WORD(lock, links));
}

static int dequeue(dmutex *lock, int *successor) {
    dmutex_set *set = lock->set;
    mcs *self = set->backend_state;
    const volatile uint32_t *links = &self->words[lock->index].links;
    uint32_t *seen = &self->seen[lock->index].links;
    *successor = NOBODY;
    MPI_Win_sync(self->window);
    if (*links == *seen) {
        int home = lock_home(lock, set->ranks);
        uint32_t own = (uint32_t)set->rank + 1;
        uint32_t empty = 0;
        uint32_t tail = 0;
        int result = MPI_Compare_and_swap(&empty, &own, &tail, MPI_UINT32_T, home, WORD(lock, tail),
                                          self->window);
        if (!result)
            result = MPI_Win_flush(home, self->window);
        if (result || tail == own)
            return result;
    }
    /* A successor has swapped the tail, so its link is here or on its way. */
    *successor = (int)await_growth(set, links, seen, NULL) - 1;
    return MPI_SUCCESS;
}

static int acquire_by_polling(dmutex *lock) {
    mcs *self = lock->set->backend_state;
    int predecessor;
    int result = enqueue(lock, &predecessor);
    if (result || predecessor == NOBODY)
        return from_mpi(result);
    return await_growth(lock->set, &self->words[lock->index].grants,
                        &self->seen[lock->index].grants, &(spin){0})
               ? DMUTEX_SUCCESS
               : set_status(lock->set);
}

static void release_by_atomic(dmutex *lock) {
    int successor;
    int result = dequeue(lock, &successor);
    if (!result && successor != NOBODY)
        result = add(lock->set->backend_state, 1, successor, WORD(lock, grants));
    set_break(lock->set, from_mpi(result));
}

static int acquire_by_message(dmutex *lock) {
    int predecessor;
    int result = enqueue(lock, &predecessor);
    if (result || predecessor == NOBODY)
        return from_mpi(result);
    MPI_Request request;
    result = MPI_Irecv(NULL, 0, MPI_BYTE, predecessor, FIRST_FREE_TAG + lock->index,
                       lock->set->comm, &request);
    spin wait = {0};
    for (int arrived = 0; !result && !arrived;) {
        result = MPI_Test(&request, &arrived, MPI_STATUS_IGNORE);
        if (result || (!arrived && !spin_pause(lock->set, &wait))) {
            mpi_withdraw_receive(&request);
            return result ? from_mpi(result) : set_status(lock->set);
        }
    }
    return from_mpi(result);
}

static void release_by_message(dmutex *lock) {
    int successor;
    int result = dequeue(lock, &successor);
    if (!result && successor != NOBODY) {
        result =
            MPI_Send(NULL, 0, MPI_BYTE, successor, FIRST_FREE_TAG + lock->index, lock->set->comm);
        lock_count_send(lock, successor, HAND_OVER);
    }
    set_break(lock->set, from_mpi(result));
}

const backend mcs_rma_backend = {.open = open_queue,
                                 .close = close_queue,
                                 .acquire = acquire_by_polling,
                                 .release = release_by_atomic};

const backend mcs_p2p_backend = {.open = open_queue_with_messages,
                                 .close = close_queue,
                                 .acquire = acquire_by_message,
                                 .release = release_by_message};
