#include "lock/word_window.h"

enum { LOOKS_PER_MPI_CALL = 8, READS_PER_MPI_CALL = 256 };

/* Swaps are 32 bits wide, since a 64-bit compare-and-swap crashes Open MPI 4.1. */
static int swap(const word_window *self, const word_access *access, uint64_t *seen) {
    size_t low_half = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof(uint32_t) : 0;
    MPI_Aint at = (MPI_Aint)(access->offset * sizeof(uint64_t) + low_half);
    uint32_t operand = (uint32_t)access->operand;
    uint32_t expected = (uint32_t)access->expected;
    uint32_t before = 0;
    int result = access->kind == ACCESS_SWAP
                     ? MPI_Fetch_and_op(&operand, &before, MPI_UINT32_T, access->rank, at,
                                        MPI_REPLACE, self->window)
                     : MPI_Compare_and_swap(&operand, &expected, &before, MPI_UINT32_T,
                                            access->rank, at, self->window);
    if (!result)
        result = MPI_Win_flush(access->rank, self->window);
    *seen = before;
    return result;
}

static int fetch_and_op(const word_window *self, const word_access *access, uint64_t *seen) {
    MPI_Op operation = access->kind == ACCESS_ADD    ? MPI_SUM
                       : access_writes(access->kind) ? MPI_REPLACE
                                                     : MPI_NO_OP;
    int result =
        MPI_Fetch_and_op(&access->operand, seen, MPI_UINT64_T, access->rank,
                         (MPI_Aint)(access->offset * sizeof(uint64_t)), operation, self->window);
    return result ? result : MPI_Win_flush(access->rank, self->window);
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

/* A rank loads its own words directly, but stores through MPI: a peer's emulated atomic may still
 * be writing after its value has become visible, and would undo a plain store. */
static int perform(const word_window *self, bool is_own, const word_access *access,
                   uint64_t *seen) {
    if (access->kind == ACCESS_SWAP || access->kind == ACCESS_COMPARE_AND_SWAP)
        return swap(self, access, seen);
    if (access->has_one_writer && self->is_unified)
        return access_flag(self, is_own, access, seen);
    if (is_own && access->kind != ACCESS_ADD) {
        int result = load_own(self, access, seen);
        if (result || !access_writes(access->kind) || *seen == access->operand)
            return result;
    }
    return fetch_and_op(self, access, seen);
}

/* Now and then even where they seem not to wait: the probe can be wrong. */
void word_window_serve(word_window *self, peers *ranks, bool atomics_wait) {
    if (atomics_wait || ++self->own_reads % READS_PER_MPI_CALL == 0)
        failure_listen(&ranks->failure);
}

bool word_window_access(word_window *self, peers *ranks, const word_access *access,
                        uint64_t *result) {
    if (peers_have_failed(ranks))
        return false;
    bool is_own = access->rank == ranks->rank;
    uint64_t seen = 0;
    int failed = perform(self, is_own, access, &seen);
    if (failed) {
        failure_raise(&ranks->failure, from_mpi(failed));
        return false;
    }
    /* Without hardware atomics, a peer's access lands only while this rank is inside MPI. A wait on
     * its own word would never end, and a tight loop on the lock's home, or on a reader counter,
     * would shut the others out.
     */
    bool is_in_vain = access->kind == ACCESS_AWAIT_CHANGE && seen == access->expected;
    bool has_left_lock = access->kind == ACCESS_COMPARE_AND_SWAP && seen == access->expected;
    bool may_repeat = is_in_vain || access->kind == ACCESS_ADD;
    if (is_own && (has_left_lock || (may_repeat && ++self->own_looks % LOOKS_PER_MPI_CALL == 0)))
        failure_listen(&ranks->failure);
    if (!is_in_vain)
        *result = seen;
    return !is_in_vain;
}
