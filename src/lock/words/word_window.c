#include "lock/words/word_window.h"

#include "engine/drive/rules.h"
#include "lock/base/failure.h"
#include "lock/setup/window.h"
#include "lock/words/word_operands.h"
#include "mpi/quirks.h"

#include <string.h>

enum { LOOKS_AT_ONCE = 16, LOOKS_PER_MPI_CALL = 8, READS_PER_MPI_CALL = 256 };

int word_window_open(word_window *self, peers *ranks, engine *user, bool is_sparse) {
    const engine_layout *layout = user->layout;
    void *base;
    int code = window_allocate(ranks, layout->choice, is_sparse,
                               user->needs.window_words * sizeof(uint64_t), &base, &self->window);
    if (code)
        return code;
    const int *model;
    int has_model;
    MPI_Win_get_attr(self->window, MPI_WIN_MODEL, &model, &has_model);
    self->own = base;
    self->lock_words = user->needs.window_stride;
    self->is_unified = has_model && *model == MPI_WIN_UNIFIED;
    self->may_watch = self->is_unified && layout->facts.atomics == ATOMICS_UNATTENDED;
    self->puts_off = layout->atomics_wait && mpi_can_put_off_accesses(self->window);
    engine_map_window(user, self->is_unified ? base : NULL);
    /* Within MPI_Win_lock_all, a library that locks lazily waits for a target at the first access
     * to it. */
    if (!self->puts_off || !mpi_locks_lazily(self->window))
        return from_mpi(MPI_Win_lock_all(MPI_MODE_NOCHECK, self->window));
    self->has_epoch = calloc((size_t)ranks->ranks, sizeof *self->has_epoch);
    return self->has_epoch ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE);
}

void word_window_close(word_window *self, const peers *ranks) {
    open_accesses_close(&self->open, !peers_have_failed(ranks));
    open_accesses_close(&self->transfers, !peers_have_failed(ranks));
    if (!self->has_epoch)
        MPI_Win_unlock_all(self->window);
    for (int target = 0; self->has_epoch && target < ranks->ranks; target++)
        if (self->has_epoch[target])
            MPI_Win_unlock(target, self->window);
    free(self->has_epoch);
}

static int begin_epoch(word_window *self, int target) {
    if (!self->has_epoch || self->has_epoch[target])
        return MPI_SUCCESS;
    self->has_epoch[target] = true;
    return MPI_Win_lock(MPI_LOCK_SHARED, target, MPI_MODE_NOCHECK, self->window);
}

static int perform_atomic(const word_window *self, const word_access *access, uint64_t *seen) {
    word_operands words = word_operands_of(access);
    int result = access->kind == ACCESS_COMPARE_AND_SWAP
                     ? MPI_Compare_and_swap(&words.operand, &words.expected, &words.seen,
                                            words.type, access->rank, words.place, self->window)
                     : MPI_Fetch_and_op(&words.operand, &words.seen, words.type, access->rank,
                                        words.place, words.operation, self->window);
    if (!result)
        result = MPI_Win_flush(access->rank, self->window);
    *seen = word_operands_seen(&words);
    return result;
}

static int load_own(const word_window *self, const word_access *access, uint64_t *seen) {
    int result = self->is_unified ? MPI_SUCCESS : MPI_Win_sync(self->window);
    *seen = self->own[access->offset];
    return result;
}

/* In the unified model, MPI lets a rank store to a byte of its window that peers only get. An
 * atomic that changes nothing would not do for them: a network card may write the value back. */
static int access_flag(const word_window *self, bool is_own, const word_access *access,
                       uint64_t *seen) {
    if (!is_own) {
        int result =
            MPI_Get(seen, 1, MPI_UINT64_T, access->rank,
                    (MPI_Aint)(access->offset * sizeof(uint64_t)), 1, MPI_UINT64_T, self->window);
        return result ? result : MPI_Win_flush(access->rank, self->window);
    }
    word_perform(&self->own[access->offset], access->kind, access->operand, 0, seen);
    return MPI_SUCCESS;
}

static int perform(const word_window *self, bool is_own, const word_access *access,
                   uint64_t *seen) {
    if (access->has_one_writer && self->is_unified)
        return access_flag(self, is_own, access, seen);
    if (is_own && !own_access_needs_mpi(access, access->operand)) {
        int result = load_own(self, access, seen);
        if (result || !own_access_needs_mpi(access, *seen))
            return result;
    }
    return perform_atomic(self, access, seen);
}

static int begin_or_finish(word_window *self, bool is_own, const word_access *access, bool *is_done,
                           uint64_t *seen) {
    int lock = (int)(access->offset / self->lock_words);
    int result = begin_epoch(self, access->rank);
    if (result)
        return result;
    if (!is_own)
        return open_accesses_try(&self->open, self->window, lock, access,
                                 access->has_one_writer && self->is_unified, is_done, seen);
    open_accesses_give_up(self->open, lock);
    return perform(self, is_own, access, seen);
}

static int copy_own(const word_window *self, const window_transfer *moved) {
    void *place = (void *)&self->own[moved->offset];
    int result = self->is_unified ? MPI_SUCCESS : MPI_Win_sync(self->window);
    memcpy(moved->is_put ? place : moved->bytes, moved->is_put ? moved->bytes : place, moved->size);
    return result || self->is_unified ? result : MPI_Win_sync(self->window);
}

static int transfer_and_wait(const word_window *self, const window_transfer *moved) {
    MPI_Aint place = (MPI_Aint)(moved->offset * sizeof(uint64_t));
    int size = (int)moved->size;
    int result = moved->is_put ? MPI_Put(moved->bytes, size, MPI_BYTE, moved->rank, place, size,
                                         MPI_BYTE, self->window)
                               : MPI_Get(moved->bytes, size, MPI_BYTE, moved->rank, place, size,
                                         MPI_BYTE, self->window);
    return result ? result : MPI_Win_flush(moved->rank, self->window);
}

bool word_window_transfer(word_window *self, peers *ranks, int lock, const window_transfer *moved) {
    if (peers_have_failed(ranks) || !succeeds(ranks, begin_epoch(self, moved->rank)))
        return false;
    if (moved->rank == ranks->rank)
        return succeeds(ranks, copy_own(self, moved));
    if (!self->puts_off)
        return succeeds(ranks, transfer_and_wait(self, moved));
    bool is_done;
    return succeeds(ranks, open_accesses_transfer(&self->transfers, self->window, lock, moved,
                                                  &is_done)) &&
           is_done;
}

/* It loads the first lock's tail, under a number that no lock has. */
bool word_window_knock(word_window *self, peers *ranks, int target, int64_t *begun_at) {
    if (target == ranks->rank || peers_have_failed(ranks))
        return true;
    const word_access knock = {ACCESS_LOAD, SPACE_WINDOW, target, .is_swapped = true};
    bool is_done = false;
    int failed = begin_epoch(self, target);
    if (!failed)
        failed = open_accesses_try(&self->open, self->window, -1 - target, &knock, false, &is_done,
                                   &(uint64_t){0});
    *begun_at = open_accesses_begun_at(self->open, -1 - target);
    return !succeeds(ranks, failed) || is_done;
}

/* Now and then even where they seem not to wait: the probe can be wrong. */
void word_window_serve(word_window *self, peers *ranks, bool atomics_wait) {
    if (atomics_wait || ++self->own_reads % READS_PER_MPI_CALL == 0)
        failure_listen(ranks);
}

/* Briefly, so that the steps go on without being resumed. */
static void watch(const word_window *self, const word_access *access) {
    for (int looks = 0; looks < LOOKS_AT_ONCE && self->own[access->offset] == access->expected;
         looks++)
        relax_cpu();
}

bool word_window_access(word_window *self, peers *ranks, const word_access *access,
                        uint64_t *result) {
    if (peers_have_failed(ranks))
        return false;
    bool is_own = access->rank == ranks->rank;
    if (is_own && access->kind == ACCESS_AWAIT_CHANGE && self->may_watch)
        watch(self, access);
    uint64_t seen = 0;
    bool is_done = true;
    int failed = self->puts_off ? begin_or_finish(self, is_own, access, &is_done, &seen)
                                : perform(self, is_own, access, &seen);
    if (!succeeds(ranks, failed) || !is_done)
        return false;
    /* Without hardware atomics, a peer's access lands only while this rank is inside MPI. A wait on
     * its own word would never end, and a tight loop on the lock's home, or on a reader counter,
     * would shut the others out. */
    bool is_in_vain = access->kind == ACCESS_AWAIT_CHANGE && seen == access->expected;
    bool has_left_lock = access->kind == ACCESS_COMPARE_AND_SWAP && seen == access->expected;
    bool may_repeat = is_in_vain || access->kind == ACCESS_ADD;
    if (is_own && (has_left_lock || (may_repeat && ++self->own_looks % LOOKS_PER_MPI_CALL == 0)))
        failure_listen(ranks);
    if (!is_in_vain)
        *result = seen;
    return !is_in_vain;
}
