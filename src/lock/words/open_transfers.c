#include "lock/words/open_transfers.h"

#include "common/clock.h"
#include "engine/drive/rules.h"

#include <stdlib.h>
#include <string.h>

/* One piece is under way at a time. */
typedef struct open_transfer {
    struct open_transfer *next;
    int lock;
    int64_t begun_at;
    size_t done, piece;
    MPI_Request request;
    unsigned char sent[TRANSFER_PIECE], received[TRANSFER_PIECE];
} open_transfer;

/* Only an answer shows that a put has landed, so a put fetches what it replaces. */
static int begin_piece(open_transfer *self, MPI_Win window, const window_transfer *moved) {
    self->piece =
        moved->size - self->done < TRANSFER_PIECE ? moved->size - self->done : TRANSFER_PIECE;
    self->begun_at = now_ns();
    int size = (int)self->piece;
    MPI_Aint place = (MPI_Aint)(moved->offset * sizeof(uint64_t) + self->done);
    if (!moved->is_put)
        return MPI_Rget(self->received, size, MPI_BYTE, moved->rank, place, size, MPI_BYTE, window,
                        &self->request);
    memcpy(self->sent, (char *)moved->bytes + self->done, self->piece);
    return MPI_Rget_accumulate(self->sent, size, MPI_BYTE, self->received, size, MPI_BYTE,
                               moved->rank, place, size, MPI_BYTE, MPI_REPLACE, window,
                               &self->request);
}

int open_transfers_try(open_transfers *self, MPI_Win window, int lock, const window_transfer *moved,
                       bool *is_done) {
    *is_done = false;
    open_transfer **link = &self->first;
    while (*link && (*link)->lock != lock)
        link = &(*link)->next;
    if (!*link && !(*link = calloc(1, sizeof **link)))
        return MPI_ERR_NO_MEM;
    open_transfer *own = *link;
    own->lock = lock;
    int has_landed = true;
    int result = own->piece ? MPI_Test(&own->request, &has_landed, MPI_STATUS_IGNORE) : MPI_SUCCESS;
    if (result || !has_landed)
        return result;
    if (!moved->is_put)
        memcpy((char *)moved->bytes + own->done, own->received, own->piece);
    own->done += own->piece;
    if (own->done < moved->size)
        return begin_piece(own, window, moved);
    *is_done = true;
    *link = own->next;
    free(own);
    return MPI_SUCCESS;
}

int64_t open_transfers_begun_at(const open_transfers *self, int lock) {
    const open_transfer *each = self->first;
    while (each && each->lock != lock)
        each = each->next;
    return each ? each->begun_at : 0;
}

void open_transfers_close(open_transfers *self, bool may_wait) {
    for (open_transfer *each; (each = self->first);) {
        self->first = each->next;
        if (may_wait && !MPI_Wait(&each->request, MPI_STATUS_IGNORE))
            free(each);
    }
}
