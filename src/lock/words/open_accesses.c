#include "lock/words/open_accesses.h"

#include "common/clock.h"
#include "engine/drive/rules.h"
#include "lock/words/word_operands.h"

#include <stdlib.h>
#include <string.h>

/* No lock swaps this value into a word. */
#define UNANSWERED UINT32_MAX

struct open_access {
    struct open_access *next;
    int lock;
    bool is_given_up;
    int64_t begun_at;
    word_access access;
    word_operands words;
    uint32_t trailer;
    MPI_Request request;

    /* A transfer has one piece under way at a time, with room for it to go and to come. */
    size_t done, piece;
    unsigned char bytes[][TRANSFER_PIECE];
};

/* A compare-and-swap has no request, so a load of the same word follows it. */
static int begin(open_access *self, MPI_Win window, bool is_flag) {
    word_operands *words = &self->words;
    int target = self->access.rank;
    if (is_flag)
        return MPI_Rget(&words->seen, 1, words->type, target, words->place, 1, words->type, window,
                        &self->request);
    bool compares = self->access.kind == ACCESS_COMPARE_AND_SWAP;
    words->seen.narrow = UNANSWERED;
    int result = compares ? MPI_Compare_and_swap(&words->operand, &words->expected, &words->seen,
                                                 words->type, target, words->place, window)
                          : MPI_SUCCESS;
    return result ? result
                  : MPI_Rget_accumulate(&words->operand, 1, words->type,
                                        compares ? (void *)&self->trailer : &words->seen, 1,
                                        words->type, target, words->place, 1, words->type,
                                        compares ? MPI_NO_OP : words->operation, window,
                                        &self->request);
}

static int test(open_access *self, MPI_Win window, int *is_done) {
    int result = MPI_Test(&self->request, is_done, MPI_STATUS_IGNORE);
    bool was_overtaken = !result && *is_done && self->access.kind == ACCESS_COMPARE_AND_SWAP &&
                         self->words.seen.narrow == UNANSWERED;
    return was_overtaken ? MPI_Win_flush_local(self->access.rank, window) : result;
}

static bool is_same(const word_access *a, const word_access *b) {
    return a->kind == b->kind && a->rank == b->rank && a->offset == b->offset;
}

/* One that was given up ends before the next to its target begins, so they do not pile up. */
int open_accesses_try(open_access **list, MPI_Win window, int lock, const word_access *access,
                      bool is_flag, bool *is_done, uint64_t *seen) {
    bool must_wait = *is_done = false;
    for (open_access **link = list, *each; (each = *link);) {
        int is_over = false;
        if (each->lock == lock || each->is_given_up) {
            each->is_given_up |= !is_same(&each->access, access);
            int result = test(each, window, &is_over);
            if (result)
                return result;
            must_wait |= !is_over && each->lock == lock && each->access.rank == access->rank;
        }
        if (!is_over) {
            link = &each->next;
            continue;
        }
        if (!each->is_given_up) {
            *is_done = true;
            *seen = word_operands_seen(&each->words);
        }
        *link = each->next;
        free(each);
    }
    if (*is_done || must_wait)
        return MPI_SUCCESS;
    open_access *opened = malloc(sizeof *opened);
    if (!opened)
        return MPI_ERR_NO_MEM;
    /* Later accesses may overtake such a store. It links a waiter to a holder that may be
     * computing. */
    *is_done = access->kind == ACCESS_STORE_RELEASE;
    *opened = (open_access){*list,
                            lock,
                            *is_done,
                            now_ns(),
                            *access,
                            word_operands_of(access),
                            .request = MPI_REQUEST_NULL};
    *list = opened;
    return begin(opened, window, is_flag);
}

/* Only an answer shows that a put has landed, so a put fetches what it replaces. */
static int begin_piece(open_access *self, MPI_Win window, const window_transfer *moved) {
    self->piece =
        moved->size - self->done < TRANSFER_PIECE ? moved->size - self->done : TRANSFER_PIECE;
    self->begun_at = now_ns();
    int size = (int)self->piece;
    MPI_Aint place = (MPI_Aint)(moved->offset * sizeof(uint64_t) + self->done);
    if (!moved->is_put)
        return MPI_Rget(self->bytes[0], size, MPI_BYTE, moved->rank, place, size, MPI_BYTE, window,
                        &self->request);
    memcpy(self->bytes[1], (char *)moved->bytes + self->done, self->piece);
    return MPI_Rget_accumulate(self->bytes[1], size, MPI_BYTE, self->bytes[0], size, MPI_BYTE,
                               moved->rank, place, size, MPI_BYTE, MPI_REPLACE, window,
                               &self->request);
}

int open_accesses_transfer(open_access **list, MPI_Win window, int lock,
                           const window_transfer *moved, bool *is_done) {
    *is_done = false;
    open_access **link = list;
    while (*link && (*link)->lock != lock)
        link = &(*link)->next;
    if (!*link && !(*link = calloc(1, sizeof **link + 2 * sizeof *(*link)->bytes)))
        return MPI_ERR_NO_MEM;
    open_access *own = *link;
    own->lock = lock;
    int has_landed = true;
    int result = own->piece ? MPI_Test(&own->request, &has_landed, MPI_STATUS_IGNORE) : MPI_SUCCESS;
    if (result || !has_landed)
        return result;
    if (!moved->is_put)
        memcpy((char *)moved->bytes + own->done, own->bytes[0], own->piece);
    own->done += own->piece;
    if (own->done < moved->size)
        return begin_piece(own, window, moved);
    *is_done = true;
    *link = own->next;
    free(own);
    return MPI_SUCCESS;
}

void open_accesses_give_up(open_access *list, int lock) {
    for (open_access *each = list; each; each = each->next)
        each->is_given_up |= each->lock == lock;
}

int64_t open_accesses_begun_at(const open_access *list, int lock) {
    for (const open_access *each = list; each; each = each->next)
        if (each->lock == lock && !each->is_given_up && each->access.kind != ACCESS_AWAIT_CHANGE)
            return each->begun_at;
    return 0;
}

void open_accesses_close(open_access **list, bool may_wait) {
    for (open_access *each; (each = *list);) {
        *list = each->next;
        if (may_wait && !MPI_Wait(&each->request, MPI_STATUS_IGNORE))
            free(each);
    }
}
